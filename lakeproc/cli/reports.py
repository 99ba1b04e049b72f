"""`report` and `figure`."""

import click

import lakeproc
from lakeproc.cli.options import run_option

compare_option = click.option("--compare", metavar="RUN", help="A second run of the lake to compare with.")


@click.command()
@click.argument("lake")
@click.option("-o", "--output", metavar="FILE", help="The HTML file, or a folder for it (default: report-RUN.html).")
@run_option
@compare_option
def report(lake: str, output: str | None, run: str | None, compare: str | None) -> None:
    """Write an HTML report of LAKE, with its figures as PNG and PDF."""
    click.echo(lakeproc.write_report(lake, output, run=run, compare=compare))


@click.command()
@click.argument("lake")
@click.argument("name", required=False)
@click.option("--event", metavar="ID", help="Draw this event's fit, waveforms, windows, signal and noise.")
@click.option("-o", "--output", metavar="FILE", help="A .png, .pdf or .svg file (default: NAME.png or event-ID.png).")
@run_option
@compare_option
def figure(
    lake: str, name: str | None, event: str | None, output: str | None, run: str | None, compare: str | None
) -> None:
    """Draw one event, or a figure of the report by NAME."""
    from lakeproc.api.reports import file_name, write_figure
    from lakeproc.cli.console import console

    with console():
        drawn = lakeproc.figure(lake, name, event=event, run=run, compare=compare)
    click.echo(write_figure(drawn, output or f"{name or 'event-' + file_name(str(event))}.png"))
