"""Tables as CSV."""

import csv
import datetime
import json
import re
from typing import Any, TextIO

import pyarrow as pa

FORMULA = re.compile(r"[\t\r]|\s*[=@]|\s*[+-](?!-?$|\d+\.?\d*$)")


def write_csv(rows: pa.Table, file: TextIO) -> None:
    """Times in ISO 8601, lists as JSON. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, rows.schema.names))
    for batch in rows.to_batches(10_000):
        columns = (c.to_pylist() if pa.types.is_floating(c.type) else map(_cell, c.to_pylist()) for c in batch.columns)
        writer.writerows(zip(*columns, strict=True))


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if FORMULA.match(value) else value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime.datetime):
        return value.isoformat(timespec="microseconds")
    return json.dumps(value, default=str) if isinstance(value, list | dict) else value
