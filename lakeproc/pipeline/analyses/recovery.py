"""`recovery`: known sources through the study's own records and noise, run with the study's settings."""

import zlib
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeproc.analyses.recovery import RECOVERY, RECOVERY_EVENTS, RECOVERY_TRIALS, RecoverySettings
from lakeproc.errors import InputError
from lakeproc.lake.parquet import read_table
from lakeproc.lake.snapshot import DataFile, StoredStage, files_of
from lakeproc.methods.arrays import Array
from lakeproc.methods.published import is_resolved
from lakeproc.methods.recovery import RecordScatter, draw_magnitudes, draw_sources, recovery_scores, true_log_corners
from lakeproc.methods.source import SourceModel, log_moment, stress_drop_mpa
from lakeproc.methods.spectra.screening import in_band
from lakeproc.pipeline.adapters.inputs import Inputs
from lakeproc.pipeline.adapters.options import grid_hz, source_model, term_hz
from lakeproc.pipeline.adapters.samples import Noise, stored_model
from lakeproc.pipeline.analyses.known_records import SPACING_S, KnownRecords, Piece, cut_pieces
from lakeproc.pipeline.analyses.reruns import each_rerun, finish_chain, fitted_events, rerun_job
from lakeproc.pipeline.analyses.study import Row, Study
from lakeproc.pipeline.engine.job import Job, digest
from lakeproc.pipeline.jobs.run import checked_inputs
from lakeproc.pipeline.stages.declare import Work
from lakeproc.pipeline.stages.spectra.measure import write_spectra
from lakeproc.pipeline.stages.spectra.plan import recipe_for
from lakeproc.pipeline.stages.spectra.sources import Batch, batches
from lakeproc.tables import reasons
from lakeproc.tables.columns import among, microseconds, numbers
from lakeproc.tables.inputs import EVENTS, PICKS
from lakeproc.tables.results import CORRECTIONS, SOURCE_SHAPE
from lakeproc.tables.spectra import DECOMPOSITION

NOISE_EVENTS = 60
CANDIDATES = 6  # for each path that is wanted
PATH_QUANTILE = 0.9  # the largest events have sources too long to be divided out of their windows
BIN_MW = 0.4
LEAST_RETURNED = 0.7
BATCH_EVENTS = 250
NOISY = [reasons.LOW_SNR, reasons.NOISY_MOMENT_BAND, reasons.NARROW_BAND]
# One path has one correction, and the known sources' magnitudes are their Mw.
OF_A_TRIAL = {
    "subsets": {"kind": "all"},
    "moments.anchor": "magnitude",
    "moments.anchor_error_mw": 0,
    "moments.magnitudes": "catalogue",
    "moments.known_mw": {},
    "moments.exclude_magnitudes": None,
    "spectra.predict_picks": False,
}


def analyze(study: Study) -> tuple[pa.Table, pa.Table, pa.Table]:
    assert study.job
    job, rules = study.job, study.rules.of(RecoverySettings)
    if job.settings.inputs.waveforms is None:
        raise InputError("recovery needs inputs.waveforms: spectra computed elsewhere have no records to go through")
    fitted = fitted_events(job.lake, study.files)
    work = Work(job, checked_inputs(job, job.base.newest_stage("detect"))[0])
    random = np.random.default_rng(job.settings.seed)
    paths, donors = _paths(fitted, rules, random), fitted.take(random.permutation(len(fitted))[:NOISE_EVENTS])
    pieces = _pieces(study, work, pa.concat_tables([paths, donors]))
    if lacking := [event_id for event_id in paths["event_id"].to_pylist() if not pieces.get(event_id)]:
        raise InputError(f"recovery cannot read the records of event {lacking[0]} from inputs.waveforms")

    lost_mw = numbers(study.query("analyses/lost_in_noise", {"noisy": NOISY}), "mw")
    trials = [(path, kind) for path in paths.to_pylist() for kind in ("simple", "rough")]
    of_run = stored_model(job.lake, study.files, job.settings), _record_scatter(job, study.files, rules)
    results = each_rerun(job, partial(_trial, study, work, fitted, lost_mw, pieces, *of_run), trials)
    rows, tables = [], [RECOVERY_EVENTS.empty()]
    for (path, kind), result in zip(trials, results, strict=True):
        row, events = ({"level_reason": str(result)}, tables[0]) if isinstance(result, InputError) else result
        rows.append({"sources": kind, "path_event": path["event_id"], **row, **_scores(events)})
        tables.append(events)
    events = pa.concat_tables(tables)
    if not len(events):
        raise InputError(f"no trial of the recovery gave a result: {rows[0]['level_reason']}")
    study.warn(
        *(f"the {r['sources']} trial through {r['path_event']}: {r['level_reason']}" for r in rows if r["level_reason"])
    )
    if len(events) < LEAST_RETURNED * (drawn := rules.events * len(trials)):
        study.warn(f"only {len(events):,} of {drawn:,} sources were fitted; the largest may outlast the path's records")
    return _by_magnitude(events), RECOVERY_TRIALS.from_rows(rows), events


def _paths(fitted: pa.Table, rules: RecoverySettings, random: np.random.Generator) -> pa.Table:
    if rules.path_events:
        if unknown := set(rules.path_events) - set(fitted["event_id"].to_pylist()):
            raise InputError(f"analysis.recovery.path_events: the run has no result for {min(unknown)}")
        return among(fitted, pa.table({"event_id": rules.path_events}))
    mw = numbers(fitted, "mw")
    smaller = np.flatnonzero(mw <= np.quantile(mw, PATH_QUANTILE))
    best = smaller[np.lexsort((-mw[smaller], -numbers(fitted, "station_count")[smaller]))][: CANDIDATES * rules.paths]
    return fitted.take(np.sort(random.permutation(best)[: rules.paths]))


def _pieces(study: Study, work: Work, chosen: pa.Table) -> dict[str, list[Piece]]:
    assert work.plan.source
    events, ids = among(work.inputs.events, chosen), chosen.select(["event_id"])
    picks, records = (study.query(f"analyses/{name}", chosen=ids) for name in ("chosen_picks", "used_records"))
    tasks = batches(work.plan.source, events, None)
    found = work.job.cluster.map("read", cut_pieces, tasks, picks, records, work.job.settings.spectra)
    return {event_id: own for part in found for event_id, own in part.items()}


def _trial(
    study: Study,
    work: Work,
    fitted: pa.Table,
    lost_mw: Array,
    pieces: dict[str, list[Piece]],
    run_model: SourceModel,
    scatter: RecordScatter,
    trial: tuple[Row, str],
) -> tuple[Row, pa.Table]:
    (path, kind), rules = trial, study.rules.of(RecoverySettings)
    # A trial has more events than a small study, but must test the route that the study took.
    direct = 2 * fitted["route"].to_pylist().count("direct") > len(fitted)
    job = rerun_job(work.job, OF_A_TRIAL | ({"correction.route": "direct"} if direct else {}))
    beta_m_s = 1000 * path["shear_velocity_km_s"]
    model = replace(run_model if rules.learned_shape else source_model(job.settings), smoothing_hz=0.0)
    seed = job.settings.seed, zlib.crc32(f"{path['event_id']} {kind}".encode())
    random, median_mpa = np.random.default_rng(seed), np.median(numbers(fitted, "stress_drop_mpa"))
    log_stress_drop = np.log10(rules.stress_drop_mpa or median_mpa), rules.stress_drop_spread
    mw = draw_magnitudes(random, numbers(fitted, "mw"), lost_mw, rules.events)
    rough_share = rules.rough_share if kind == "rough" else 0
    sources = draw_sources(random, mw, log_stress_drop, rough_share, beta_m_s, model.k)

    noise = defaultdict(list)
    for piece in (piece for event_id, own in pieces.items() if event_id != path["event_id"] for piece in own):
        noise[piece.trace.channel_id, piece.trace.sample_rate_hz].append(piece.noise)
    own = pieces[path["event_id"]], path["mw"], path["corner_hz"], run_model
    records = KnownRecords(*own, dict(noise), sources, model, scatter, seed)
    inputs = _inputs(
        work.inputs, path, study.query("analyses/chosen_picks", chosen=pa.Table.from_pylist([path])), sources.mw
    )
    key = digest(
        "recovery", study.run and study.run.stages["spectra"].files, work.plan.recipe_key, inputs.events, rules
    )
    drawn = repr(model), repr(run_model), path, median_mpa, scatter.level, scatter.covariance.tolist(), seed
    files = _run(Work(job, inputs), records, digest(key, *drawn))

    found, settings = fitted_events(job.lake, files), job.settings
    number = pc.index_in(found["event_id"], inputs.events["event_id"]).to_numpy()
    sources = sources.take(number)
    corner_hz = 10 ** true_log_corners(
        sources, model, grid_hz(settings)[in_band(grid_hz(settings), settings.fit_band_hz)]
    )
    truth_mpa = stress_drop_mpa(10 ** log_moment(sources.mw), corner_hz, beta_m_s, model.k)
    events = RECOVERY_EVENTS.from_columns(
        **{name: found[name] for name in ("corner_hz", "stress_drop_mpa")},
        sources=pa.repeat(kind, len(found)),
        path_event=pa.repeat(path["event_id"], len(found)),
        rough=sources.rough,
        mw=sources.mw,
        true_corner_hz=corner_hz,
        true_stress_drop_mpa=truth_mpa,
        resolvable=is_resolved(corner_hz, *settings.fit_band_hz, settings.correction.resolved_fraction),
        covered=(numbers(found, "stress_drop_low_mpa") <= truth_mpa)
        & (truth_mpa <= numbers(found, "stress_drop_high_mpa")),
    )
    shape = pc.min(read_table(job.lake, SOURCE_SHAPE, files)["model"]).as_py()  # none, if it has no event terms
    return {"model": shape, "level_reason": pc.min(found["level_reason"]).as_py()}, events


def _record_scatter(job: Job, files: list[DataFile], rules: RecoverySettings) -> RecordScatter:
    """On one fixed path the clear events are exact. They would outweigh the noisy ones, and so hide their bias."""
    frequency_hz = term_hz(job.settings)
    moment_band = in_band(frequency_hz, job.settings.moments.band_hz)
    if not files_of(files, DECOMPOSITION):
        return RecordScatter(frequency_hz, np.zeros((len(frequency_hz),) * 2), 0.0, moment_band)
    noise = Noise.stored(job.lake, files)
    noisy = (numbers(read_table(job.lake, CORRECTIONS, files), "noise_error") > 0).any()
    shape = noise.shape_scatter * (noisy if rules.path_scatter is None else rules.path_scatter)
    return RecordScatter(frequency_hz, shape**2 * noise.covariance, noise.level_scatter * rules.radiation, moment_band)


def _inputs(inputs: Inputs, path: Row, path_picks: pa.Table, mw: Array) -> Inputs:
    """A catalogue of the known sources, all at the path event's place and with its travel times."""
    count, ids = len(mw), pa.array([f"known-{number:05d}" for number in range(len(mw))])
    later_us = (np.arange(count) + 1) * round(SPACING_S * 1e6)
    origin_us = microseconds(path_picks, "origin_time")[0] + later_us
    place = {name: np.full(count, path[name]) for name in ("latitude", "longitude", "depth_km")}
    events = EVENTS.from_columns(event_id=ids, time=origin_us, magnitude=mw, **place)
    event, pick = np.divmod(np.arange(count * len(path_picks)), len(path_picks))
    own = {
        "event_id": ids.take(event),
        "time": microseconds(path_picks)[pick] + later_us[event],
        "origin_time": origin_us[event],
    }
    picks = PICKS.from_columns(**{name: path_picks[name].take(pick) for name in PICKS.schema.names} | own)
    return replace(inputs, events=events, picks=picks, rejected=inputs.rejected.slice(0, 0))


def _run(work: Work, records: KnownRecords, key: str) -> list[DataFile]:
    job, events, picks = work.job, work.inputs.events, work.inputs.picks
    assert picks
    tasks = [
        Batch(own := events.take(rows), among(picks, own), partial(records.load, rows))
        for rows in np.array_split(np.arange(len(events)), -(-len(events) // BATCH_EVENTS))
    ]
    recipe = replace(recipe_for(job.settings, work.inputs), stations_from_headers=False)
    spectra: StoredStage = job.stage(
        "spectra", key, lambda: job.write_each("recovery", write_spectra, tasks, job.lake, recipe)
    )
    work.stages["spectra"] = spectra
    return finish_chain(work)


def _scores(events: pa.Table) -> Row:
    events = events.filter(events["resolvable"])
    error = np.log10(numbers(events, "stress_drop_mpa") / numbers(events, "true_stress_drop_mpa"))
    return recovery_scores(numbers(events, "mw"), error, numbers(events, "covered"))


def _by_magnitude(events: pa.Table) -> pa.Table:
    events = events.filter(events["resolvable"])
    centre, kinds = ((numbers(events, "mw") // BIN_MW + 0.5) * BIN_MW).round(6), events["sources"].to_numpy()
    return RECOVERY.from_rows(
        {"sources": kind, "mw": mw, **_scores(events.filter((kinds == kind) & (centre == mw)))}
        for kind in ("simple", "rough")
        for mw in np.unique(centre[kinds == kind])
    )
