"""Tables from delimited text and workbooks: their headers, cells and numbers."""
