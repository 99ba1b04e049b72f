"""Writing and reading the lake's Parquet files. A file is part of the lake only once a snapshot lists it."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lakeproc import storage
from lakeproc.lake.atomic import put
from lakeproc.lake.integrity import MISSING, READERS, content_problem, damage_error, damaged
from lakeproc.lake.recent import RECENT
from lakeproc.lake.snapshot import DataFile, checksum_of, files_of, new_id, now_ms
from lakeproc.methods.geometry import place_key
from lakeproc.tables.columns import numbers
from lakeproc.tables.declare import CURVE, TEXT, Table

NO_MONTH = "none"


def write_table(lake: str, table: Table, rows: pa.Table) -> list[DataFile]:
    """One file for each month, sorted by place where the table has one and otherwise left in order."""
    return write_tables(lake, (table, rows))


def write_tables(lake: str, *tables: tuple[Table, pa.Table]) -> list[DataFile]:
    parts = (_encoded(table, *part) for table, rows in tables for part in _partitions(table, rows))
    return list(storage.overlapped(lake, partial(_put_file, lake), parts, READERS))


def _partitions(table: Table, rows: pa.Table) -> Iterator[tuple[str, pa.Table]]:
    """The folder and the rows of each."""
    if not len(rows := table.conform(rows)):
        return
    if table.month_column is None:
        yield table.name, rows
        return
    month = months(rows[table.month_column])
    order, rows = np.argsort(month.view(np.int64), kind="stable"), rows.combine_chunks()
    place = [numbers(rows, name) for name in ("latitude", "longitude")] if "latitude" in rows.schema.names else []
    for own in np.split(order, np.flatnonzero(np.diff(month.view(np.int64)[order])) + 1):
        if place:
            own = own[np.argsort(place_key(*(degrees[own] for degrees in place)), kind="stable")]
        part = rows.slice(own[0], len(own)) if (np.diff(own) == 1).all() else rows.take(own)
        yield f"{table.name}/month={month_name(month[own[0]])}", part


def months(times: pa.ChunkedArray) -> np.ndarray:
    return times.cast(pa.timestamp("us")).to_numpy().astype("datetime64[M]")


def month_name(month: np.datetime64) -> str:
    return NO_MONTH if np.isnat(month) else str(month)


def in_months_of(files: Iterable[DataFile], events: pa.Table) -> list[DataFile]:
    """The partitions that hold the rows of `events`, by their `time` as it is stored."""
    names = set(map(month_name, np.unique(months(events["time"]))))
    return [file for file in files if file.month in names]


def read_table(lake: str, table: Table, files: Iterable[DataFile], columns: Sequence[str] | None = None) -> pa.Table:
    """The rows of those of `files` that belong to `table`."""
    empty = table.empty().select(columns or table.schema.names)
    parts = storage.overlapped(lake, partial(_read_file, lake, columns), files_of(files, table), READERS)
    return pa.concat_tables([empty, *parts], promote_options="default")


def _encoded(table: Table, folder: str, rows: pa.Table) -> tuple[DataFile, bytes]:
    sink = pa.BufferOutputStream()
    pq.write_table(
        rows,
        sink,
        compression="zstd",
        row_group_size=table.rows_per_group,
        use_dictionary=[column.name for column in table.columns if column.type == TEXT],
        write_statistics=[c.name for c in table.columns if c.type != CURVE],
    )
    content = sink.getvalue().to_pybytes()
    path = f"{folder}/{now_ms()}-{new_id()[:16]}.parquet"
    return DataFile(path, len(rows), len(content), checksum_of(content)), content


def _put_file(lake: str, encoded: tuple[DataFile, bytes]) -> DataFile:
    file, content = encoded
    put(url := f"{lake}/{file.path}", content)
    RECENT.keep(url, content)
    return file


def _content(lake: str, file: DataFile) -> bytes:
    if (content := RECENT.get(url := f"{lake}/{file.path}")) is None:
        if problem := content_problem(file, content := storage.read_bytes(url)):
            raise damage_error(lake, {file: problem})
        RECENT.keep(url, content)
    return content


def fetch_ahead(lake: str, files: Sequence[DataFile]) -> None:
    """Small files of several tables at once, so that reading those tables in turn does not wait for each."""
    if storage.is_url(lake) and sum(file.size for file in files) <= RECENT.largest_bytes:
        list(storage.overlapped(lake, partial(_read_file, lake, []), files))


def _read_file(lake: str, columns: Sequence[str] | None, file: DataFile) -> pa.Table:
    """A file that is read whole is checked, so that a rewrite cannot give damaged rows a new checksum."""
    source = url = f"{lake}/{file.path}"
    try:
        if columns is None or storage.is_url(url):
            source = pa.BufferReader(_content(lake, file))
        with pq.ParquetFile(source) as opened:
            return opened.read(columns, use_threads=False)
    except FileNotFoundError:
        raise damage_error(lake, {file: MISSING}) from None
    except (pa.ArrowInvalid, OSError):
        if problems := damaged([file], lake):
            raise damage_error(lake, problems) from None
        raise
