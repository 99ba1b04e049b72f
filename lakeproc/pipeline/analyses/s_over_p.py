"""`s-over-p`: the spectra of both phases on three components, and their ratio (Zhang 2021, section 4.6.1)."""

from collections import Counter

import numpy as np
import pyarrow as pa

from lakeproc.analyses.s_over_p import S_OVER_P, AmplitudeRatioSettings
from lakeproc.errors import InputError
from lakeproc.lake.parquet import read_table
from lakeproc.lake.snapshot import Run
from lakeproc.methods.spectra.screening import in_band
from lakeproc.pipeline.adapters.inputs import Inputs
from lakeproc.pipeline.adapters.options import grid_hz
from lakeproc.pipeline.adapters.stations import of_stations
from lakeproc.pipeline.analyses.reruns import rerun_job
from lakeproc.pipeline.analyses.study import Study
from lakeproc.pipeline.jobs.run import checked_inputs
from lakeproc.pipeline.stages.chain import STAGES
from lakeproc.pipeline.stages.declare import Work
from lakeproc.tables.columns import among, curves, numbers
from lakeproc.tables.results import REJECTIONS
from lakeproc.tables.spectra import SPECTRA

SETTING = "analysis.s_over_p"


def analyze(study: Study) -> tuple[pa.Table, pa.Table, pa.Table]:
    assert study.job
    if study.settings.inputs.waveforms is None:
        raise InputError("s-over-p needs inputs.waveforms, with three components")
    if study.settings.automatic:
        raise InputError('s-over-p takes the windows and bands that are "auto" from a run: start with `lakeproc run`')
    rules = study.rules.of(AmplitudeRatioSettings)
    inputs, _ = checked_inputs(study.job, study.job.base.newest_stage("detect"))
    levels = pa.concat_tables([_levels(study, inputs, phase) for phase in "PS"])
    paired = study.query("analyses/s_over_p_records", levels=levels)
    lost, records = paired.filter(paired["reason"].is_valid()), paired.filter(paired["reason"].is_null())
    study.reject(lost)
    events = study.query(
        "analyses/s_over_p_events", {"min_stations": rules.min_stations}, records=records, events=inputs.events
    )
    if not len(events):
        raise InputError(f"no event has both waves at {SETTING}.min_stations = {rules.min_stations}{_commonest(lost)}")
    study.reject(among(inputs.events, events, keep=False).select(["event_id"]), "too few stations")
    ratio = numbers(events, "ratio")
    values = len(events), *np.percentile(ratio, [25, 50, 75]), rules.low_ratio, (ratio < rules.low_ratio).mean()
    return S_OVER_P.from_rows([dict(zip(S_OVER_P.schema.names, values, strict=True))]), events, records


def _levels(study: Study, inputs: Inputs, phase: str) -> pa.Table:
    """Each record's mean log amplitude over the band. The spectra are not committed."""
    assert study.job
    rules, screening = study.rules.of(AmplitudeRatioSettings), study.settings.screening
    work = Work(rerun_job(study.job, {"spectra.phase": phase, "spectra.components": "all"}), inputs)
    if not (band := in_band(grid_hz(work.job.settings), rules.band_hz or work.job.settings.moments.band_hz)).any():
        raise InputError(f"{SETTING}.band_hz holds no frequency of spectra.grid_hz")
    for stage in STAGES:
        if stage.measures:
            stage.run(work)
    spectra, refused = (read_table(study.job.lake, each, Run("", work.stages).files) for each in (SPECTRA, REJECTIONS))
    if not len(spectra):
        raise InputError(f"no {phase} spectrum of three components could be measured{_commonest(refused)}")
    study.reject(refused.drop_columns("detail").append_column("detail", pa.repeat(f"for {phase}", len(refused))))
    signal, noise = (curves(spectra, name)[:, band].mean(axis=1, dtype=float) for name in ("log_signal", "log_noise"))
    clipped = numbers(spectra, "clip_score") > screening.max_clip_score
    clipped |= numbers(spectra, "peak_counts") >= (screening.max_peak_counts or np.inf)
    codes = {name: spectra[name] for name in ("event_id", "network", "station", "record", "phase")}
    loud = 10 ** (signal - noise) >= rules.min_snr
    flags = {"loud": loud, "clipped": clipped, "excluded": of_stations(spectra, screening.exclude_stations)}
    return pa.table(codes | flags | {"log_signal": pa.array(signal, from_pandas=True)})


def _commonest(lost: pa.Table) -> str:
    return "".join(f"; {reason} ({count:,})" for reason, count in Counter(lost["reason"].to_pylist()).most_common(2))
