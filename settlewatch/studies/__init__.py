"""The studies as people meet them: from files and options to tables, notes and a chart."""
