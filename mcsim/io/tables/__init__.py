"""Columns of numbers and dates from CSV files, workbooks and data frames."""
