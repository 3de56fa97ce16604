"""The report: one HTML file that needs nothing else, to print and sign."""

from tools.verify.report.page import refuse_to_overwrite, write_report

__all__ = ["refuse_to_overwrite", "write_report"]
