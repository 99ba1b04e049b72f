"""`sql`, `runs` and `vacuum`."""

import click

import lakeproc
from lakeproc.cli.options import format_option, run_option


@click.command()
@click.argument("lake")
@click.argument("query", required=False)
@click.option(
    "-f", "--file", type=click.Path(exists=True, dir_okay=False, allow_dash=True), help="Read the query from this file."
)
@run_option
@click.option("--snapshot", type=click.IntRange(min=1), help="Read the lake as it was at this snapshot.")
@format_option
def sql(lake: str, query: str | None, file: str | None, run: str | None, snapshot: int | None, style: str) -> None:
    """Query LAKE with DuckDB SQL."""
    from lakeproc.cli.output import print_table

    if (query is None) == (file is None):
        raise click.UsageError("give either QUERY or -f FILE")
    print_table(lakeproc.open_lake(lake, run=run, snapshot=snapshot).query(_text(file) if file else query or ""), style)


@click.command()
@click.argument("lake")
@format_option
def runs(lake: str, style: str) -> None:
    """List the runs of LAKE, oldest first."""
    from lakeproc.cli.output import print_table

    rows = lakeproc.runs(lake)
    print_table(rows.drop_columns("settings") if style == "table" else rows, style)


@click.command()
@click.argument("lake")
@click.option(
    "--grace-hours", type=float, default=168, show_default=True, help="Spare what was needed or written this recently."
)
@click.option("--keep-runs", type=int, metavar="N", help="Drop all but the newest N runs (default: keep all).")
@click.option("--drop-run", "drop_runs", multiple=True, metavar="NAME", help="Drop this run. Repeatable.")
@click.option("--dry-run", is_flag=True, help="List what would go, and change nothing.")
def vacuum(lake: str, grace_hours: float, keep_runs: int | None, drop_runs: tuple[str, ...], dry_run: bool) -> None:
    """Delete the files of LAKE that no kept run needs."""
    outcome = lakeproc.vacuum(lake, grace_hours=grace_hours, keep_runs=keep_runs, drop_runs=drop_runs, dry_run=dry_run)
    for path in outcome.deleted_files if dry_run else ():
        click.echo(path)
    click.echo(
        f"{'Would delete' if dry_run else 'Deleted'} {len(outcome.deleted_files):,} files "
        f"({outcome.deleted_bytes / 1e6:,.1f} MB) and {len(outcome.expired_snapshots):,} old snapshots"
    )
    if outcome.dropped_runs:
        click.echo(f"{'Would drop' if dry_run else 'Dropped'} the runs {', '.join(outcome.dropped_runs)}")


def _text(path: str) -> str:
    from lakeproc.storage import decode_text

    with click.open_file(path, "rb") as file:
        return decode_text(file.read(), path)
