"""From a file's bytes to a grid of cells: archives, encodings, delimited text, workbooks and Parquet."""
