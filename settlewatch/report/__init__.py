"""What leaves the desk: the HTML report, CSV and evidence packs."""

from settlewatch.report.folder import write_report

__all__ = ["write_report"]
