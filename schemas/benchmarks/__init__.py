"""The settings of each kind of benchmark."""
