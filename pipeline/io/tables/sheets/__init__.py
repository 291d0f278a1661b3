"""From a CSV file or a workbook to a table of nothing but its header and its rows of data."""
