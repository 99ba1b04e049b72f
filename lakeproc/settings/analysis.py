"""The settings of the companion analyses."""

from lakeproc.settings.section import Section


class AnalysisSettings(Section):
    """`lakeproc analyze`."""
