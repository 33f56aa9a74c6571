"""Workbooks: the template, sizing reports, recalculation, and the command line."""

from xl_psq_udfs.files import UserError
from xl_psq_workbook.engine.recalculation import recalculate
from xl_psq_workbook.report import write_report

__all__ = ["UserError", "recalculate", "write_report"]
