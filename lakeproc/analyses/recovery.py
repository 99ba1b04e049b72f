"""`recovery`: known sources through the study's own records and noise."""

from typing import Annotated

from pydantic import Field

from lakeproc.analyses import Declaration
from lakeproc.settings.section import Fraction, Positive, Section
from lakeproc.tables.declare import COUNT, FLAG, REAL, TEXT, Column, Table


class RecoverySettings(Section):
    """Trials in which one real event's records serve as the path of many known sources."""

    paths: Annotated[int, Field(ge=1, le=100)] = 6
    """Events that serve as the path, each in a trial of simple sources and in one with rough ones."""
    path_events: tuple[str, ...] = ()
    """Their ids. Left out: drawn, by `seed`, from the smaller events that have the most stations."""
    events: Annotated[int, Field(ge=50, le=20_000)] = 500
    """Sources in a trial, with magnitudes drawn from the run's. More stand for the events that it lost in noise."""
    stress_drop_mpa: Positive | None = None
    """Their median. Left out: the run's."""
    stress_drop_spread: Annotated[float, Field(ge=0, le=1)] = 0.3
    """Standard deviation of their log stress drop."""
    rough_share: Fraction = 0.6
    """Share of the sources of a rough trial that are made of two to four pulses."""
    radiation: bool = True
    """Let each record's level scatter as the run's records do about their events, since mechanisms differ."""
    path_scatter: bool | None = None
    """Let each record's shape scatter likewise, since paths differ. Left out: if the run has a `noise_error`."""
    learned_shape: bool = False
    """Where the run learned its shape, give the pulses that shape in place of Brune's."""


SOURCES = Column("sources", TEXT, "`simple`, or `rough` for a trial in which some are.")
PATH = Column("path_event", TEXT, "The event whose records were the path.")
SCORES = (
    Column("event_count", COUNT, "Fitted sources whose true corner the band resolves."),
    Column("bias", REAL, "Median of log(measured / true stress drop)."),
    Column("scatter", REAL, "Its robust standard deviation."),
    Column("coverage", REAL, "Share whose 90 % interval holds the truth. The magnitudes are true Mw."),
)

RECOVERY = Table(
    "recovery",
    "One row a kind of trial and magnitude bin, over all paths.",
    (SOURCES, Column("mw", REAL, "Centre of the bin."), *SCORES),
)

RECOVERY_TRIALS = Table(
    "recovery_trials",
    "One row a trial.",
    (
        SOURCES,
        PATH,
        *SCORES,
        Column("false_slope", REAL, "Of that log against true Mw, by least squares."),
        Column("model", TEXT, "As in `source_shape`."),
        Column("level_reason", TEXT, "Why the trial's level was not constrained, or why it gave no result."),
    ),
)

RECOVERY_EVENTS = Table(
    "recovery_events",
    "One row a known source that was fitted.",
    (
        SOURCES,
        PATH,
        Column("rough", FLAG, "It has several pulses."),
        Column("mw", REAL, "Its true Mw."),
        Column("true_corner_hz", REAL, "For a rough one, what a fit with the exact correction and moment gives."),
        Column("true_stress_drop_mpa", REAL, "From that corner."),
        Column("resolvable", FLAG, "That corner lies within the band."),
        Column("corner_hz", REAL, "As measured."),
        Column("stress_drop_mpa", REAL, "As measured."),
        Column("covered", FLAG, "Its 90 % interval holds the truth."),
    ),
)

ANALYSIS = Declaration(
    "Recovery of known sources",
    None,
    RecoverySettings,
    (RECOVERY, RECOVERY_TRIALS, RECOVERY_EVENTS),
    "Known sources were put through the records of single events, given other events' noise, and run with these "
    "settings. This tests the windows, the noise and the fits. It cannot test the moments' anchor, or paths that "
    "differ between events.",
    repeats_run=True,
)
