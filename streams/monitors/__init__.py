"""One monitor for each kind of benchmark."""
