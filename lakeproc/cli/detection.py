"""`detect`."""

from typing import Any

import click

import lakeproc
from lakeproc.cli.options import job_options


@click.command()
@click.argument("catalog")
@job_options
def detect(catalog: str, **options: Any) -> None:
    """Find, pick and locate the events in CATALOG's continuous records."""
    from lakeproc.cli.console import console

    with console() as progress:
        outcome = lakeproc.detect(catalog, progress=progress, **options)
    click.echo(f"Run {outcome.name} of {outcome.lake}, snapshot {outcome.snapshot}")
    click.echo(f"  Events: {outcome.events:,}; relocated: {outcome.relocated:,}; picks: {outcome.picks:,}")
    if outcome.dismissed:
        click.echo(f"  Dismissed: {'; '.join(f'{why} ({count:,})' for why, count in outcome.dismissed.items())}")
    if outcome.reused_stages:
        click.echo(f"  Reused: {', '.join(outcome.reused_stages)}")
