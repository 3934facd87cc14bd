"""The contracts: events, outputs and configuration."""
