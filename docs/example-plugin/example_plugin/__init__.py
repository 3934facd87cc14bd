"""A detector for fixes, and a family of its own."""
