"""A module for each command, which defines it under the same name. Heavy imports wait until it runs."""
