"""The contracts: events, outputs, and the tables of the configuration that no family owns."""
