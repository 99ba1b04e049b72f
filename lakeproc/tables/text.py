"""Tables as CSV and JSON."""

import csv
import datetime
import decimal
import json
import math
import re
from typing import Any, TextIO

import pyarrow as pa

FORMULA = re.compile(r"[\t\r]|\s*[=@]|\s*[+-](?!-?$|\d+\.?\d*$)")


def write_csv(rows: pa.Table | pa.RecordBatchReader, file: TextIO) -> None:
    """Times in ISO 8601, lists as JSON. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, rows.schema.names))
    for batch in rows.to_batches(10_000) if isinstance(rows, pa.Table) else rows:
        columns = (c.to_pylist() if pa.types.is_floating(c.type) else map(_cell, c.to_pylist()) for c in batch.columns)
        writer.writerows(zip(*columns, strict=True))


def json_value(value: Any) -> Any:
    """JSON has no NaN and no times."""
    if isinstance(value, float | decimal.Decimal):
        whole = isinstance(value, decimal.Decimal) and value.as_tuple().exponent == 0
        return int(value) if whole else float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: json_value(item) for key, item in value.items()}
    if isinstance(value, list):
        return [json_value(item) for item in value]
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else value


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if FORMULA.match(value) else value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime.datetime):
        return value.isoformat(timespec="microseconds")
    return json.dumps(json_value(value), default=str) if isinstance(value, list | dict) else value
