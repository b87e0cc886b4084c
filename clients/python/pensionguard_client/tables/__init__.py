"""Reads every table that users bring, and writes tables of results. docs/files.md gives the rules.

`formats` turns a file into a `grid` of cells, within the `limits`. `header_row` and `heading` find what
stands above the data, and `rows` sets aside what is not data. `matrices` makes a list of a matrix, by its
`year_columns` or its `tenors`. `headers` finds the wanted columns, `numbers`, `dates` and `texts` read their
cells, and `column_units` scales them. `reading` runs these steps for a book, and `curves` for a curve.
"""

from pensionguard_client.tables.reading import read_table
from pensionguard_client.tables.schema import Column, FileFormat, Table, TableSource
from pensionguard_client.tables.whole_files import TABLE_ENDINGS, check_output_path, write_whole
from pensionguard_client.tables.writing import write_csv, write_table

__all__ = [
    "TABLE_ENDINGS",
    "Column",
    "FileFormat",
    "Table",
    "TableSource",
    "check_output_path",
    "read_table",
    "write_csv",
    "write_table",
    "write_whole",
]
