"""Each export format, as a function from a stream of rows to a binary file."""

import io
import json
from collections.abc import Callable
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from lakeproc.errors import InputError
from lakeproc.tables.text import json_value, write_csv
from lakeproc.writers.quakeml import write_quakeml

PLACE = ("longitude", "latitude", "depth_km")


def _parquet(rows: pa.RecordBatchReader, file: BinaryIO) -> None:
    """Snappy, microsecond times and plain encodings: what every reader, Spark's too, takes."""
    with pq.ParquetWriter(
        file, rows.schema, compression="snappy", coerce_timestamps="us", allow_truncated_timestamps=True
    ) as writer:
        for batch in rows:
            writer.write_batch(batch)


def _csv(rows: pa.RecordBatchReader, file: BinaryIO) -> None:
    text = io.TextIOWrapper(file, encoding="utf-8", newline="")
    write_csv(rows, text)
    text.detach()


def _geojson(rows: pa.RecordBatchReader, file: BinaryIO) -> None:
    """RFC 7946 points, whose third coordinate is height in metres."""
    separator = b"\n"
    file.write(b'{"type": "FeatureCollection", "features": [')
    for batch in rows:
        for row in map(json_value, batch.to_pylist()):
            longitude, latitude, depth_km = (row.get(name) for name in PLACE)
            point = [longitude, latitude] + ([] if depth_km is None else [round(-1000 * depth_km, 3)])
            geometry = None if None in point else {"type": "Point", "coordinates": point}
            file.write(
                separator
                + json.dumps({"type": "Feature", "geometry": geometry, "properties": row}, default=str).encode()
            )
            separator = b",\n"
    file.write(b"\n]}\n")


Writer = Callable[[pa.RecordBatchReader, BinaryIO], None]
WRITERS: dict[str, Writer] = {"parquet": _parquet, "csv": _csv, "geojson": _geojson, "quakeml": write_quakeml}
SUFFIXES = {"parquet": ".parquet", "csv": ".csv", "geojson": ".geojson", "quakeml": ".xml"}
NEEDED = {"geojson": PLACE[:2], "quakeml": ("event_id", "time", *PLACE, "mw")}


def format_of(path: str) -> str | None:
    known = {suffix: name for name, suffix in SUFFIXES.items()} | {
        ".json": "geojson",
        ".quakeml": "quakeml",
        ".qml": "quakeml",
    }
    return next((name for suffix, name in known.items() if path.lower().endswith(suffix)), None)


def writer_for(name: str, schema: pa.Schema) -> Writer:
    if missing := [column for column in NEEDED.get(name, ()) if column not in schema.names]:
        raise InputError(f"{name} needs the columns {', '.join(missing)}, which these rows lack")
    return WRITERS[name]
