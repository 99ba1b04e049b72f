"""Where each event's waveforms are, and a fingerprint of all that its spectra are measured from."""

from dataclasses import dataclass
from math import inf

import pyarrow as pa

from lakeproc.lake.parquet import read_table
from lakeproc.lake.session import query_shipped
from lakeproc.lake.snapshot import StoredStage
from lakeproc.pipeline.adapters.inputs import Inputs
from lakeproc.pipeline.adapters.options import windows_s
from lakeproc.pipeline.adapters.stations import station_positions_km
from lakeproc.pipeline.engine.job import Job, digest
from lakeproc.pipeline.stages.spectra.continuous import ContinuousFiles, WebService, event_spans, index_stage
from lakeproc.pipeline.stages.spectra.day_files import DayFiles, channels_by_station
from lakeproc.pipeline.stages.spectra.measure import Recipe
from lakeproc.pipeline.stages.spectra.neighbours import find_neighbours
from lakeproc.pipeline.stages.spectra.sources import EventFiles, WaveformSource
from lakeproc.pipeline.stages.spectra.sparing import Sparing
from lakeproc.readers.notes import counted
from lakeproc.readers.waveforms.layouts import template_of
from lakeproc.settings.catalogue import Settings
from lakeproc.storage import files_version
from lakeproc.tables.archive import ARCHIVE
from lakeproc.tables.columns import among, slices
from lakeproc.tables.inputs import PICKS
from lakeproc.tables.spectra import EVENT_INPUTS


@dataclass(frozen=True)
class Plan:
    """The inputs as the spectra stage sees them. Making it reads no samples, apart from indexing an archive."""

    source: WaveformSource | None
    """None for spectra computed elsewhere."""
    recipe: Recipe
    recipe_key: str
    fingerprints: pa.Table
    index: dict[str, StoredStage]


def plan_spectra(job: Job, inputs: Inputs) -> Plan:
    settings, events = job.settings, inputs.events
    index = {"archive": index_stage(job, inputs.archive_files)} if inputs.archive_files else {}
    with job.timed("compare"):
        files = read_table(job.lake, ARCHIVE, index["archive"].files) if index else None
        source = waveform_source(
            settings, inputs, files, Sparing.of(settings.spectra, inputs.dips, inputs.picks is None)
        )
        if isinstance(source, DayFiles):
            unknown = sorted(".".join(code) for code, own in source.channels.items() if not own)
            what = "stations whose files cannot be named, as inputs.stations gives no such channel of theirs"
            job.warn(*counted("inputs.waveforms", what, len(unknown), unknown))
        recipe = recipe_for(settings, inputs)
        fingerprints = pa.concat_tables(_fingerprints(job, inputs, part, source, recipe) for part in slices(events))
    table = settings.inputs.spectra and settings.inputs.spectra.model_dump(exclude={"path", "storage"})
    channels = settings.inputs.waveforms and settings.inputs.waveforms.channels
    epochs = recipe.responses.key_parts() if recipe.responses else None
    recipe_key = digest(
        "spectra",
        settings.spectra,
        table or channels or None,
        epochs,
        recipe.dips,
        recipe.max_pick_residual_s,
        recipe.stations_from_headers,
        inputs.stations if recipe.station_position_km else None,
    )
    return Plan(source, recipe, recipe_key, fingerprints, index)


def _fingerprints(
    job: Job, inputs: Inputs, events: pa.Table, source: WaveformSource | None, recipe: Recipe
) -> pa.Table:
    rules = job.settings.spectra
    versions = source.versions(events) if source else pa.repeat(files_version(inputs.spectra_files), len(events))
    if rules.longest_window_s:  # an event is measured again when a revised magnitude changes its window
        pairs = zip(versions, windows_s(events, rules).tolist(), strict=True)
        versions = [f"{version} {window_s}" for version, window_s in pairs]
    if near := recipe.neighbours:  # an event is measured again when those that share its windows change
        pairs = zip(events["event_id"].to_pylist(), versions, strict=True)
        versions = [version + digest(repr(near[id_])) if id_ in near else version for id_, version in pairs]
    found = query_shipped(
        job.lake,
        [],
        "stages/fingerprints",
        {"located": rules.predict_picks, "picks_given": inputs.picks is not None},
        events=events.append_column("version", pa.array(versions, pa.string())),
        picks=PICKS.empty() if inputs.picks is None else inputs.picks,
    )
    return EVENT_INPUTS.conform(found)


def waveform_source(
    settings: Settings, inputs: Inputs, index: pa.Table | None, sparing: Sparing | None = None
) -> WaveformSource | None:
    """Without `sparing`, it reads every component."""
    if (spec := settings.inputs.waveforms) is None:
        return None
    if inputs.event_files is not None:
        return EventFiles(inputs.event_files, sparing=sparing)
    spans = event_spans(
        inputs.events, PICKS.empty() if inputs.picks is None else inputs.picks, inputs.stations, settings.spectra
    )
    if template := template_of(spec):
        wanted = {code for span in spans.values() for code in span.stations or ()}
        channels = channels_by_station(template, spec.channels, wanted, inputs.stations, inputs.channels)
        return DayFiles(template, channels, spec.channels, spans, settings.update.late_days, sparing)
    if index is None:
        return WebService(spec, spans, settings.update.late_days)
    return ContinuousFiles(index, spans, spec.channels, sparing)


def recipe_for(settings: Settings, inputs: Inputs) -> Recipe:
    positions = station_positions_km(inputs.stations) if settings.spectra.predict_picks else {}
    neighbours = find_neighbours(inputs.events, inputs.picks, settings.spectra) if settings.inputs.waveforms else {}
    residual_s = settings.inputs.max_pick_residual_s if inputs.picks is None else inf
    return Recipe(
        settings.spectra, inputs.responses, positions, not len(inputs.stations), inputs.dips, neighbours, residual_s
    )


def unmatched(fingerprints: pa.Table, others: pa.Table) -> pa.Table:
    """The rows of `fingerprints` that `others` lacks."""
    return among(fingerprints, others, keep=False, by="fingerprint")
