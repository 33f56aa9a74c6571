"""Calculating formulas and workbooks without a spreadsheet program."""
