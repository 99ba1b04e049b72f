"""DuckDB connections with the lake's tables as views."""

import os
import re
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import duckdb
import fsspec
import pyarrow as pa
from fsspec.implementations.local import LocalFileSystem

from lakeproc import storage
from lakeproc.lake.parquet import fetch_ahead, read_table
from lakeproc.lake.snapshot import DataFile, files_of, new_id
from lakeproc.resources import shipped_sql
from lakeproc.tables.columns import SLICE_ROWS, give_back_memory
from lakeproc.tables.declare import Table
from lakeproc.tables.inputs import EVENTS
from lakeproc.tables.registry import TABLES

Connection = duckdb.DuckDBPyConnection
# DuckDB spends some ten requests on each remote file, so a job fetches a table this small whole, with one for each.
FETCHED_BYTES = 16 * 2**20
QUERY_MEMORY = "800MB"  # a job's query that needs more spills to the temporary folder


def connect(threads: int | None = None) -> Connection:
    """In memory, in UTC, and never downloading an extension."""
    config: dict[str, Any] = {"autoinstall_known_extensions": False} | ({"threads": threads} if threads else {})
    connection = duckdb.connect(config=config)
    connection.execute("SET TimeZone = 'UTC'")
    _hide_progress_bar(connection)
    return connection


def _hide_progress_bar(connection: Connection) -> None:
    # In Jupyter without ipywidgets DuckDB has no bar, and refuses to be told so.
    with suppress(duckdb.InvalidInputException):
        connection.execute("SET enable_progress_bar = false")


def quoted(text: str) -> str:
    """A SQL string literal, for the few places where a parameter cannot be bound."""
    return "'" + text.replace("'", "''") + "'"


def words_of(query: str) -> set[str]:
    return set(re.findall(r"\w+", query.lower()))


def scan(connection: Connection, lake: str, table: Table, files: Iterable[DataFile]) -> str:
    """SQL that selects the rows of those of `files` that belong to `table`."""
    paths = [quoted(storage.literal_glob(f"{lake}/{file.path}")) for file in files_of(files, table)]
    if not paths:
        return _no_rows(connection, table)
    if storage.is_url(lake):
        system, _ = storage.filesystem(lake)
        if not connection.filesystem_is_registered(
            system.protocol if isinstance(system.protocol, str) else system.protocol[0]
        ):
            connection.register_filesystem(system)
    read = f"SELECT * FROM read_parquet([{', '.join(paths)}], hive_partitioning = false"
    if all(column.since == 1 for column in table.columns):
        return f"{read})"
    return f"{_no_rows(connection, table)} UNION ALL BY NAME {read}, union_by_name = true)"


def _no_rows(connection: Connection, table: Table) -> str:
    empty = connection.from_arrow(table.empty())
    columns = (f'NULL::{kind} AS "{name}"' for name, kind in zip(empty.columns, empty.types, strict=True))
    return f"SELECT {', '.join(columns)} WHERE false"


def query_files(lake: str, files: Sequence[DataFile], query: str, **in_memory: pa.Table) -> pa.Table:
    """Run any query, on a database of its own, over the tables that `files` make up and any given in memory."""
    return storage.retrying(lambda: _query(connect(threads=1), lake, files, query, None, in_memory))


def query_shipped(
    lake: str, files: Sequence[DataFile], name: str, parameters: Mapping[str, Any] | None = None, **in_memory: pa.Table
) -> pa.Table:
    """The same for `sql/<name>.sql`, on a database that the process shares."""
    database = _database(storage.filesystem(lake)[0])
    asked = lake, files, shipped_sql(name), parameters, in_memory
    try:
        return storage.retrying(lambda: _query(database.cursor(), *asked))
    except duckdb.OutOfMemoryException:  # a step that cannot spill takes the memory that it needs
        return storage.retrying(lambda: _query(connect(threads=1), *asked))


def make_room(files: Sequence[DataFile]) -> None:
    """Before a step that holds a whole large catalogue: DuckDB keeps what earlier queries freed."""
    if sum(file.rows for file in files_of(files, EVENTS)) > SLICE_ROWS:
        _database.cache_clear()
        give_back_memory()


@cache
def _database(system: fsspec.AbstractFileSystem) -> Connection:
    """Opening one takes longer than most queries. It has one thread, so that row order and sums never vary."""
    database = connect(threads=1)
    database.execute("SET GLOBAL TimeZone = 'UTC'; SET GLOBAL enable_external_file_cache = false")
    database.execute("SET GLOBAL parquet_metadata_cache = true")  # a large file's footer costs more than a batch's rows
    spill = os.path.join(tempfile.gettempdir(), f"lakeproc-spill-{new_id()}")
    database.execute(f"SET memory_limit = '{QUERY_MEMORY}'; SET temp_directory = {quoted(spill)}")
    if not isinstance(system, LocalFileSystem):
        database.register_filesystem(system)
    return database


def _query(
    connection: Connection,
    lake: str,
    files: Sequence[DataFile],
    query: str,
    parameters: Mapping[str, Any] | None,
    in_memory: Mapping[str, pa.Table],
) -> pa.Table:
    with connection:
        _hide_progress_bar(connection)
        for name, rows in in_memory.items():
            connection.register(name, rows)
        named = (words_of(re.sub("--.*", "", query)) & TABLES.keys()) - in_memory.keys()
        fetch_ahead(lake, [file for file in files if file.table in named])
        for name in named:
            own = files_of(files, table := TABLES[name])
            if storage.is_url(lake) and sum(file.size for file in own) <= FETCHED_BYTES:
                connection.register(name, read_table(lake, table, own))
            else:
                connection.execute(f"CREATE TEMPORARY VIEW {name} AS {scan(connection, lake, table, own)}")
        return connection.sql(query, params=parameters).to_arrow_table()
