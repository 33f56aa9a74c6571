"""Workbooks: the template, reports, recalculation, file input and the command line."""
