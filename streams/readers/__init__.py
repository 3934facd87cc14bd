"""Turns files and messages into validated events."""
