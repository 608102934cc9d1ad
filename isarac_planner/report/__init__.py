"""One HTML page for a plan or a run, which needs no network."""

from isarac_planner.report.page import write_report

__all__ = ["write_report"]
