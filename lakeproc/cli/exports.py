"""`export`."""

from typing import Any

import click

import lakeproc
from lakeproc.cli.options import run_option


@click.command()
@click.argument("lake")
@click.argument("output", required=False)
@click.option(
    "--format",
    type=click.Choice(["parquet", "csv", "geojson", "quakeml"]),
    help="Default: by the name of OUTPUT, or parquet.",
)
@click.option(
    "--table", default="source_parameters", show_default=True, help="A view, or `all` for a folder of every table."
)
@click.option("--sql", metavar="QUERY", help="Export the rows of this query in place of a view.")
@run_option
def export(lake: str, output: str | None, **options: Any) -> None:
    """Write results from LAKE to a plain file that other tools read."""
    for path in lakeproc.export(lake, output, **options):
        click.echo(path)
