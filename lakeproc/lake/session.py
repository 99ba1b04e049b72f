"""DuckDB connections with the lake's tables as views."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import duckdb
import pyarrow as pa

from lakeproc import storage
from lakeproc.lake.snapshot import DataFile, files_of
from lakeproc.resources import shipped_sql
from lakeproc.tables.declare import Table
from lakeproc.tables.registry import TABLES

Connection = duckdb.DuckDBPyConnection


def connect(threads: int | None = None) -> Connection:
    """In memory, in UTC, and never downloading an extension."""
    config: dict[str, Any] = {"autoinstall_known_extensions": False} | ({"threads": threads} if threads else {})
    connection = duckdb.connect(config=config)
    connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
    return connection


def quoted(text: str) -> str:
    """A SQL string literal, for the few places where a parameter cannot be bound."""
    return "'" + text.replace("'", "''") + "'"


def words_of(query: str) -> set[str]:
    return set(re.findall(r"\w+", query.lower()))


def scan(connection: Connection, lake: str, table: Table, files: Iterable[DataFile]) -> str:
    """SQL that selects the rows of those of `files` that belong to `table`."""
    paths = [quoted(storage.literal_glob(f"{lake}/{file.path}")) for file in files_of(files, table)]
    if not paths:
        empty = connection.from_arrow(table.empty())
        columns = (f'NULL::{kind} AS "{name}"' for name, kind in zip(empty.columns, empty.types, strict=True))
        return f"SELECT {', '.join(columns)} WHERE false"
    if storage.is_url(lake):
        system, _ = storage.filesystem(lake)
        if not connection.filesystem_is_registered(
            system.protocol if isinstance(system.protocol, str) else system.protocol[0]
        ):
            connection.register_filesystem(system)
    return f"SELECT * FROM read_parquet([{', '.join(paths)}], hive_partitioning = false)"


def query_files(
    lake: str,
    files: Sequence[DataFile],
    query: str,
    parameters: Mapping[str, Any] | None = None,
    threads: int | None = 1,
    **in_memory: pa.Table,
) -> pa.Table:
    """Run `query` on a connection of its own, over the tables that `files` make up and any given in memory."""

    def attempt() -> pa.Table:
        with connect(threads) as connection:
            for name, rows in in_memory.items():
                connection.register(name, rows)
            for name in (words_of(re.sub("--.*", "", query)) & TABLES.keys()) - in_memory.keys():
                connection.execute(f"CREATE VIEW {name} AS {scan(connection, lake, TABLES[name], files)}")
            return connection.sql(query, params=parameters).to_arrow_table()

    return storage.retrying(attempt)


def query_shipped(
    lake: str, files: Sequence[DataFile], name: str, parameters: Mapping[str, Any] | None = None, **in_memory: pa.Table
) -> pa.Table:
    """The same for `sql/<name>.sql`, on one thread, so that row order and sums never vary."""
    return query_files(lake, files, shipped_sql(name), parameters, 1, **in_memory)
