"""Tables of measurements, read from CSV files as people and spreadsheets save them."""

from roac.data.tables.reader import Table, read_table

__all__ = ["Table", "read_table"]
