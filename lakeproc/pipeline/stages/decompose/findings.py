"""What a run has found out about its sensors, as the screen applies it and as the user is told."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from lakeproc.lake.parquet import read_table
from lakeproc.lake.snapshot import DataFile
from lakeproc.pipeline.adapters.inputs import Inputs
from lakeproc.readers.notes import counted
from lakeproc.settings.spectra import SpectraSettings
from lakeproc.tables.spectra import STATION_FINDINGS

CHANGE, NETWORK_STEP, LOW_PASS, HIGH_PASS, SENSITIVITY = (
    "change",
    "network step",
    "low-pass",
    "high-pass",
    "sensitivity",
)
CLIP_LIMIT = "clip limit"
NAMED = 8


class Finding(NamedTuple):
    """A row of `station_findings`."""

    finding: str
    network: str | None = None
    station: str | None = None
    record: str | None = None
    term_id: str | None = None
    time: datetime | None = None
    log_factor: float = 0.0
    frequency_hz: float | None = None
    limit_counts: float | None = None


def stored_findings(lake: str, files: Sequence[DataFile]) -> list[Finding]:
    return [Finding(**row) for row in read_table(lake, STATION_FINDINGS, files).to_pylist()]


def finding_notes(findings: Sequence[Finding]) -> list[str]:
    def listed(kinds: tuple[str, ...], phrase: str, what: str) -> list[str]:
        own = [phrase.format(each, 10**each.log_factor) for each in findings if each.finding in kinds]
        more = f" and {len(own) - NAMED} more in the view station_findings" * (len(own) > NAMED)
        return [what.format(", ".join(own[:NAMED]) + more)] if own else []

    return [
        *listed(
            (CHANGE,),
            "{0.record} by a factor of {1:.2g} at {0.time:%Y-%m-%d %H:%M}",
            "the gain or sensor changed at {}; each change starts a new station term",
        ),
        *listed(
            (NETWORK_STEP,),
            "by a factor of {1:.2g} at {0.time:%Y-%m-%d %H:%M}",
            "all stations step at once, {}: their gains, or the catalogue's magnitudes, changed. If it was the gains, "
            "moments and stress drops step too; list that time for every station in decomposition.instrument_changes",
        ),
        *listed(
            (LOW_PASS, HIGH_PASS),
            "{0.record} ({0.finding} at {0.frequency_hz:.3g} Hz)",
            "records were filtered before they were stored, and are used within their band only: {}",
        ),
        *listed(
            (SENSITIVITY,),
            "{0.record} ({1:.2g} times)",
            "amplitudes are far from those of the other stations, or of the same channel at another time, at {}; "
            "check these responses, which are not used to fix the moments",
        ),
    ]


def channel_notes(physical: Mapping[str, bool], inputs: Inputs, spectra: SpectraSettings) -> list[str]:
    """On the records that were measured, given by name with whether all of each are in physical units."""
    notes, in_counts = [], [name for name, known in physical.items() if not known]
    if inputs.responses and in_counts:
        what = "records that match no response by code and time, and so stay in counts"
        fix = f"; it has channels such as {min(inputs.responses.epochs)}, and inputs.stations.rename changes codes"
        notes += [note + fix for note in counted("inputs.stations", what, len(in_counts), in_counts)]
    if spectra.summed == "vertical" and "vertical_codes" not in spectra.model_fields_set:
        guessed = [name for name in physical if name.endswith("3") and name not in inputs.dips]
        what = "channels taken as vertical with no dip in inputs.stations to confirm it"
        notes += counted("spectra.vertical_codes", what, len(guessed), guessed)
    return notes
