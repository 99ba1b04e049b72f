"""The decomposition stage. Spectra are read by the workers; only sums over them come to the driver."""

import numpy as np

from lakeproc.lake.parquet import write_table, write_tables
from lakeproc.lake.session import query_shipped
from lakeproc.lake.snapshot import DataFile, files_of
from lakeproc.methods.spectra.event_terms import Scatter
from lakeproc.methods.spectra.screening import in_band
from lakeproc.pipeline.adapters.options import term_hz
from lakeproc.pipeline.adapters.stations import of_stations
from lakeproc.pipeline.checks.losses import nothing_usable
from lakeproc.pipeline.engine.cluster import Held
from lakeproc.pipeline.engine.job import Job
from lakeproc.pipeline.stages.declare import Facts, Night, Stage, Work
from lakeproc.pipeline.stages.decompose.blocks import Blocks
from lakeproc.pipeline.stages.decompose.events import event_rows, store_event_terms
from lakeproc.pipeline.stages.decompose.findings import CHANGE, Finding, channel_notes, finding_notes, stored_findings
from lakeproc.pipeline.stages.decompose.health import (
    History,
    add_histories,
    find_changes,
    find_filters,
    find_sensitivities,
    history_of,
    strayed,
)
from lakeproc.pipeline.stages.decompose.precedents import RECENT_EVENTS, clip_limits, screen_preceding
from lakeproc.pipeline.stages.decompose.screening import Screened, bin_centre_s, screen_files, spectra_blocks
from lakeproc.pipeline.stages.decompose.solution import refine, solve
from lakeproc.pipeline.stages.decompose.terms import (
    Census,
    Terms,
    lay_out,
    stored_terms,
)
from lakeproc.pipeline.stages.direct.records import may_be_physical
from lakeproc.readers.notes import counted
from lakeproc.settings.catalogue import Settings
from lakeproc.tables.inputs import EVENTS
from lakeproc.tables.results import REJECTIONS
from lakeproc.tables.spectra import DECOMPOSITION, EVENT_TERMS, PATH_TERMS, SPECTRA, STATION_FINDINGS, STATION_TERMS


class _NothingUsable(Exception):
    """Its arguments are the files of rejections, and what was found out about the sensors."""


def _full(work: Work, files: list[DataFile]) -> tuple[list[DataFile], Facts]:
    """The direct fit has a screen of its own, so a run goes on without terms if it may have records for that."""
    notes = _unknown_exclusions(work.job, files)
    try:
        written, more = _decomposed(work, files)
        return written, Facts(notes=notes + more)
    except _NothingUsable as nothing:
        rejections, findings = nothing.args
    if not may_be_physical(work.job.settings, work.inputs):
        error = nothing_usable(work.job.lake, files + rejections)
        raise type(error)("; ".join([str(error), *finding_notes(findings)]))
    return rejections + _write_findings(work.job.lake, findings), Facts(notes=notes + finding_notes(findings))


def _unknown_exclusions(job: Job, files: list[DataFile]) -> list[str]:
    """A mistyped name would leave its station in use."""
    if not (names := job.settings.screening.exclude_stations):
        return []
    stations = query_shipped(job.lake, files, "stages/recording_stations")
    unknown = [name for name in names if not of_stations(stations, [name]).any()]
    return counted("screening.exclude_stations", "names that match no station with spectra", len(unknown), unknown)


def _write_findings(lake: str, findings: list[Finding]) -> list[DataFile]:
    return write_table(lake, STATION_FINDINGS, STATION_FINDINGS.from_rows(each._asdict() for each in findings))


def _decomposed(work: Work, files: list[DataFile]) -> tuple[list[DataFile], list[str]]:
    """Solve, see what that shows of the sensors, and solve again if it shows anything."""
    job, settings = work.job, work.job.settings
    findings, terms = clip_limits(job, files) if "clipping" in settings.spectra.faults else [], None
    blocks, census = _screened(job, files, findings)
    if settings.decomposition.find_changes:
        terms = solve(blocks, census)
        findings = findings + find_changes(_history(job, blocks.held, terms, -(-census.events // blocks.step)), terms)
        if any(each.finding == CHANGE for each in findings):
            blocks.held.release()
            (blocks, census), terms = _screened(job, files, findings), None
    if filters := find_filters(census, settings):
        blocks.held.release()
        (blocks, census), terms = _screened(job, files, findings := findings + filters), None
    terms = terms or solve(blocks, census)
    if blocks.step > 1:
        blocks.held.release()
        terms = refine(blocks, census, terms)
    findings += find_sensitivities(census, terms, findings, settings)
    written = store_event_terms(job, blocks.files, blocks.each(event_rows, settings, terms))
    if not written.scatter or not files_of(written.files, EVENT_TERMS):
        raise _NothingUsable(written.files, findings)
    physical = {sensor.record: False for sensor in terms.layout.sensors if not sensor.physical}
    physical = dict.fromkeys((sensor.record for sensor in terms.layout.sensors), True) | physical
    notes = finding_notes(findings) + channel_notes(physical, work.inputs, settings.spectra)
    if (parts := terms.layout.sensor_part.max() + 1) > 1:
        notes.append(
            f"the network has {parts} parts that share no station; each is calibrated and corrected on its own"
        )
    found = _write_findings(job.lake, findings)
    return written.files + found + _write_terms(settings, terms, written.scatter, census), notes


def _screened(job: Job, files: list[DataFile], findings: list[Finding]) -> tuple[Blocks, Census]:
    blocks = Blocks.screen(job, files, findings)
    if not blocks.census or not blocks.census.records:
        raise _NothingUsable(
            job.write_each("screen", _write_rejections_of, blocks.files, job.settings, findings), findings
        )
    return blocks, blocks.census


def _history(job: Job, blocks: Held[Screened], terms: Terms, events: int) -> History:
    return job.cluster.reduce("decompose", add_histories, job.cluster.hold(history_of, blocks, terms, events))


def _nightly(work: Work, night: Night) -> list[DataFile]:
    """Event terms and rejections against the stored station and path terms."""
    job, terms = work.job, stored_terms(work.job.lake, night.stored)
    findings, reach = stored_findings(job.lake, night.stored), terms.layout.reach
    if not (files := spectra_blocks(night.files)):
        return []
    blocks = job.cluster.hold(screen_files, files, job.settings, reach, findings)
    if job.settings.decomposition.find_changes:
        history, earlier = _history(job, blocks, terms, len(night.events)), []
        if len(night.events) < RECENT_EVENTS and (
            block := screen_preceding(night.stored, night.events, job.settings, terms, findings)
        ):
            earlier.append(history_of(block, terms, RECENT_EVENTS))
        for term_id, offset in (changed := strayed(history, terms, earlier)).items():
            job.warn(
                f"the new records of {term_id.split()[0]} are {10**offset:.2g} times what its stored term predicts, "
                "and are not used; a full run will look for the change"
            )
        if changed:
            reach = reach._replace(part_of_term={t: part for t, part in reach.part_of_term.items() if t not in changed})
            blocks = job.cluster.hold(screen_files, files, job.settings, reach, findings)
    return store_event_terms(job, files, job.cluster.hold(event_rows, blocks, job.settings, terms)).files


def _write_rejections_of(files: list[DataFile], settings: Settings, findings: list[Finding]) -> list[DataFile]:
    return write_table(settings.lake, REJECTIONS, screen_files(files, settings, None, findings).rejections)


def _write_terms(settings: Settings, terms: Terms, scatter: Scatter, census: Census) -> list[DataFile]:
    _, record_count = lay_out(census)
    layout, frequency_hz, count = terms.layout, term_hz(settings), len(terms.layout.sensors)
    stations = STATION_TERMS.from_columns(
        **{name: [getattr(sensor, name) for sensor in layout.sensors] for name in ("term_id", "network", "station")},
        part=layout.sensor_part,
        record_count=record_count[:count],
        log_level=terms.log_amplitude[:count, in_band(frequency_hz, settings.moments.band_hz)].mean(axis=1),
        misfit=np.sqrt(scatter.station_squares / record_count[:count]),
        log_amplitude=terms.log_amplitude[:count],
    )
    paths = PATH_TERMS.from_columns(
        part=layout.path_part,
        bin=layout.path_bin,
        travel_time_s=bin_centre_s(layout.path_bin, settings),
        record_count=record_count[count:],
        log_amplitude=terms.log_amplitude[count:],
    )
    level_scatter, shape_scatter, covariance, level_covariance = scatter.pooled()
    common = DECOMPOSITION.from_columns(
        frequency_hz=frequency_hz[None],
        outlier_misfit=[terms.outlier_misfit],
        level_scatter=[level_scatter],
        shape_scatter=[shape_scatter],
        noise_covariance=covariance.reshape(1, -1),
        level_covariance=level_covariance[None],
        **census.typical_window,
    )
    return write_tables(settings.lake, (STATION_TERMS, stations), (PATH_TERMS, paths), (DECOMPOSITION, common))


DECOMPOSE = Stage(
    "decompose",
    reads=(EVENTS, SPECTRA, REJECTIONS),
    writes=(EVENT_TERMS, STATION_TERMS, STATION_FINDINGS, PATH_TERMS, DECOMPOSITION, REJECTIONS),
    settings=("screening", "decomposition", "moments.band_hz", "direct.band_hz"),
    facts=Facts,
    full=_full,
    nightly=_nightly,
    needs=DECOMPOSITION,
)
