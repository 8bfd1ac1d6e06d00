"""Split text files and workbooks into rows and cells."""
