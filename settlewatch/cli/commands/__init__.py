"""One module a command, each with a `register(app)`. Heavy imports wait until the command runs."""
