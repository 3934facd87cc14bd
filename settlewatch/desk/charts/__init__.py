"""One chart for each kind of evidence."""
