"""What leaves the desk: the HTML report, CSV and evidence packs."""
