"""`run`, `update` and `detect`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

import lakeproc
from lakeproc.cli.options import job_options
from lakeproc.cli.outcome import carry_out

if TYPE_CHECKING:
    from lakeproc import DetectSummary, RunSummary, UpdateSummary

DUE_STATUS = 3

summary_option = click.option(
    "--summary", metavar="FILE", help="Write the outcome as JSON to this path or URL, also on failure."
)


@click.command()
@click.argument("catalog")
@job_options
@summary_option
@click.option("--from-lake", is_flag=True, help="Take the events and picks from the lake, and not from the inputs.")
def run(catalog: str, summary: str | None, **options: Any) -> None:
    """Run the whole job for CATALOG, reusing every unchanged stage."""
    outcome: RunSummary = carry_out(lakeproc.run, catalog, summary, options)
    print_run(outcome)
    _fail_if_incomplete(outcome.owed)


@click.command()
@click.argument("catalog")
@job_options
@summary_option
@click.option("--signal-due", is_flag=True, help=f"Exit {DUE_STATUS}, after committing, when a full run is due.")
def update(catalog: str, summary: str | None, signal_due: bool, **options: Any) -> None:
    """Measure new and revised events against the stored corrections."""
    outcome: UpdateSummary = carry_out(lakeproc.update, catalog, summary, options)
    _print_heading(outcome)
    if outcome.new or outcome.revised or outcome.withdrawn:
        click.echo(
            f"  Events new: {outcome.new:,}; revised: {outcome.revised:,}; withdrawn: {outcome.withdrawn:,}; "
            f"fitted: {outcome.fitted:,}"
        )
    else:
        click.echo("  Nothing to do: no event is new, revised or withdrawn")
    _print_rejections(outcome)
    if outcome.far_from_subsets:
        click.echo(f"  Far from every subset: {outcome.far_from_subsets:,} events")
    _print_names("Not used until a full run", outcome.unknown_stations)
    for reason in outcome.full_run_due:
        click.echo(f"  A full run is due: {reason}")
    _print_names("Made the full run", [outcome.full_run] if outcome.full_run else [])
    _print_names("Refreshed", outcome.refreshed)
    _fail_if_incomplete(outcome.owed, *outcome.undone)
    if signal_due and outcome.full_run_due:
        raise SystemExit(DUE_STATUS)


@click.command()
@click.argument("catalog")
@job_options
def detect(catalog: str, **options: Any) -> None:
    """Find, pick and locate the events in CATALOG's continuous records."""
    outcome: DetectSummary = carry_out(lakeproc.detect, catalog, None, options)
    _print_heading(outcome)
    click.echo(f"  Events: {outcome.events:,}; relocated: {outcome.relocated:,}; picks: {outcome.picks:,}")
    if (per_day := outcome.false_alarms_per_day) is not None:
        hours, shifted_hours = outcome.recorded_s / 3600, outcome.shifted_s / 3600
        expected = f"{per_day * hours / 24:.2g} in these {hours:,.3g} h"
        click.echo(f"  False alarms: up to {per_day:.2g} a day, or {expected}; shifted records: {shifted_hours:,.3g} h")
    if outcome.dismissed:
        click.echo(f"  Dismissed: {'; '.join(f'{why} ({count:,})' for why, count in outcome.dismissed.items())}")
    _print_names("Reused", outcome.reused_stages)


def print_run(outcome: RunSummary) -> None:
    if outcome.why_nothing:
        click.echo(outcome.why_nothing[0].upper() + outcome.why_nothing[1:])
    _print_heading(outcome)
    _print_names("Chosen from the data", outcome.chosen)
    click.echo(f"  Events in: {outcome.events:,}; fitted: {outcome.fitted:,}; resolved: {outcome.resolved:,}")
    if outcome.median_stress_drop_mpa is not None:
        routes = f"{outcome.method}, and {outcome.direct:,} direct fits" if outcome.direct else outcome.method
        routes = "direct fits" if outcome.direct == outcome.fitted else routes
        click.echo(f"  Median stress drop: {outcome.median_stress_drop_mpa:.3g} MPa ({routes})")
    if outcome.assumed:
        click.echo(f"  Not checked: {outcome.assumed}")
    _print_rejections(outcome)
    _print_names("Reused", outcome.reused_stages)


def _fail_if_incomplete(owed: int, *undone: str) -> None:
    from lakeproc.cli.console import time_stamp

    waiting = [f"the waveforms of {owed:,} events are out of reach, and will be asked for again"] if owed else []
    if waiting or undone:
        click.echo(f"error: committed, but incomplete: {'; '.join([*waiting, *undone])}{time_stamp()}", err=True)
        raise SystemExit(1)


def _print_heading(outcome: RunSummary | UpdateSummary | DetectSummary) -> None:
    click.echo(f"Run {outcome.name} of {outcome.lake}, snapshot {outcome.snapshot}")


def _print_names(label: str, names: Sequence[str]) -> None:
    if names:
        click.echo(f"  {label}: {', '.join(names)}")


def _print_rejections(outcome: RunSummary | UpdateSummary) -> None:
    from lakeproc.pipeline.checks.losses import commonest

    for what, counts in (("Events", outcome.event_rejections), ("Records", outcome.record_rejections)):
        if counts:
            click.echo(f"  {what} rejected: {commonest(counts)}")
    for what, count in (("Lost their result", outcome.lost), ("Kept without their waveforms", outcome.kept)):
        if count:
            click.echo(f"  {what}: {count:,} events")
