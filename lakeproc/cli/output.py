"""Tables on standard output."""

import datetime
import json
import sys
from typing import Any

import pyarrow as pa

from lakeproc.tables.text import json_value, write_csv

SHOWN_ROWS = 1000
SHOWN_ITEMS = 4


def print_table(rows: pa.Table, style: str = "table") -> None:
    if style == "csv":
        write_csv(rows, sys.stdout)
    elif style == "json":
        _print_json(rows)
    elif rows.num_columns:
        _print_aligned(rows)


def print_queries() -> None:
    """Each named query with its parameters, then those that choose events for most of them."""
    from lakeproc.lake.library import named_queries, selection_parameters

    queries = named_queries().values()
    others = " and ".join(query.name for query in queries if not query.selects_events)
    entries = [(f"{query.name}: {query.meaning}", query.own_parameters) for query in queries]
    for heading, parameters in [*entries, (f"All but {others} also take:", selection_parameters())]:
        print(heading)
        for each in parameters:
            usage = {"": f"{each.name} (required)", "none": each.name}.get(each.default, f"{each.name}={each.default}")
            print(f"    {usage:28}{each.meaning}")
        print()


def _print_json(rows: pa.Table) -> None:
    separator = "\n"
    sys.stdout.write("[")
    for batch in rows.to_batches(10_000):
        for row in batch.to_pylist():
            sys.stdout.write(separator + json.dumps(json_value(row), default=str))
            separator = ",\n"
    sys.stdout.write("\n]\n")


def _print_aligned(rows: pa.Table) -> None:
    columns = []
    for name, values in zip(rows.schema.names, rows.slice(0, SHOWN_ROWS).columns, strict=True):
        cells = [_cell(name), *map(_cell, values.to_pylist())]
        width = max(map(len, cells))
        numeric = (
            pa.types.is_integer(values.type) or pa.types.is_floating(values.type) or pa.types.is_decimal(values.type)
        )
        columns.append(
            [cell.rjust(width) if numeric else cell.ljust(width) for cell in (cells[0], "-" * width, *cells[1:])]
        )
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())
    if len(rows) > SHOWN_ROWS:
        print(f"... and {len(rows) - SHOWN_ROWS:,} more rows; --format csv or json prints them all")


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=None).isoformat(" ", "milliseconds")
    if isinstance(value, list):
        return (
            f"[{', '.join(map(_cell, value[:SHOWN_ITEMS]))}{f', ... {len(value)} in all' * (len(value) > SHOWN_ITEMS)}]"
        )
    # Control characters in a user's text must not steer the terminal.
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(value))
