"""The settings of detection and location."""

from lakeproc.settings.section import Section


class DetectionSettings(Section):
    """`lakeproc detect`."""


class VelocitySettings(Section):
    """The velocity model in which events are located."""
