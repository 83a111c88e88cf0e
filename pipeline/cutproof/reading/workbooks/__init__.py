"""Workbooks in xlsx, xls and ods, with each cell as the spreadsheet shows it."""
