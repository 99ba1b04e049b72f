"""Immutable Parquet files, the snapshots that list them, and DuckDB sessions over them."""
