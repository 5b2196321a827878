"""Lists and matrices in rows of cells, from delimited text or a workbook."""
