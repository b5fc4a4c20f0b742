"""CSV files and workbooks: from cells, to a table, to the variables that its layout holds."""
