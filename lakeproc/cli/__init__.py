"""Thin commands over the public Python API. Each imports what it needs when it runs, so that `--help` is quick."""

import atexit
import gc
import os
import sys

import click

from lakeproc.cli import analyses, catalogues, exports, jobs, lakes, reports
from lakeproc.errors import LakeprocError, exit_status
from lakeproc.version import __version__


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="lakeproc")
def commands() -> None:
    """Earthquake source parameters for whole catalogues, from waveforms to SQL.

    Start with `lakeproc demo`. Exit status: 0 for success, 2 for bad input or usage, 1 for anything else.
    """


for module in (catalogues, jobs, lakes, exports, reports, analyses):
    for command in vars(module).values():
        if isinstance(command, click.Command):
            commands.add_command(command)


def main() -> None:
    gc.set_threshold(100_000, 20, 20)  # loading libraries makes many lasting objects, which need no visits
    atexit.register(gc.freeze)  # nor at the end, where they take a third of a second
    try:
        commands(prog_name="lakeproc")
    except Exception as error:
        from lakeproc.storage import redact

        if os.environ.get("LAKEPROC_TRACEBACK") or not isinstance(error, LakeprocError | OSError):
            import traceback

            click.echo(redact(traceback.format_exc()), err=True, nl=False)
        click.echo(f"error: {redact(str(error)) or type(error).__name__}{getattr(error, 'time_stamp', '')}", err=True)
        sys.exit(exit_status(error))
