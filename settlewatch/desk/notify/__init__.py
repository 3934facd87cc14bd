"""Telling people: the outbox, the wording of messages, and the channels that carry them."""
