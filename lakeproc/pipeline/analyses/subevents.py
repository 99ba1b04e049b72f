"""`subevents`: source time functions split into Brune pulses."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from lakeproc import storage
from lakeproc.analyses.subevents import SOURCE_TIME_FUNCTIONS, SUBEVENTS, SubeventSettings
from lakeproc.errors import InputError
from lakeproc.methods.clusters.stress_drop import scaled_to_total
from lakeproc.methods.source import MADARIAGA_K, moment_magnitude, radius_m, stress_drop_mpa
from lakeproc.methods.subevents.pulses import Pulse, decompose, normalised_misfit, summed_corner_hz, whole_corner_hz
from lakeproc.methods.subevents.rupture import faulting_type, prem_shear_velocity_km_s, radius_holding
from lakeproc.pipeline.analyses.study import FILE, Row, Study
from lakeproc.pipeline.engine.job import batched
from lakeproc.readers.files.paths import EVENT_ID, input_urls
from lakeproc.readers.notes import counted
from lakeproc.readers.spectra.moment_rates import MomentRate, read_moment_rates, read_slip_grid
from lakeproc.settings.catalogue import Settings
from lakeproc.settings.inputs import TableInput
from lakeproc.tables.analyses import ANALYSIS_REJECTIONS

BATCH_FILES = 250
SETTING = "analysis.subevents"


@dataclass
class Split:
    """Rows of the three tables, for some files."""

    pulses: list[Row] = field(default_factory=list)
    events: list[Row] = field(default_factory=list)
    rejections: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def analyze(study: Study) -> tuple[pa.Table, pa.Table]:
    spec, setting = (study.file, FILE) if study.file else (study.rules.of(SubeventSettings).files, f"{SETTING}.files")
    if spec is None:
        raise InputError(f"{setting} is missing: it names the source time functions, such as a folder of SCARDEC files")
    urls = input_urls(spec.path, setting)
    batches = batched(urls, BATCH_FILES)
    parts = study.map("subevents", split_files, batches, spec, setting, study.settings)
    rejections, events = [row for part in parts for row in part.rejections], [row for p in parts for row in p.events]
    if not events:
        raise InputError(rejections[0]["detail"] + f"; none of the {len(urls)} files is usable" * (len(urls) > 1))
    study.reject(ANALYSIS_REJECTIONS.from_rows(rejections).drop_columns("analysis"))
    study.warn(*(note for part in parts for note in part.notes), *_remarks(events))
    return SUBEVENTS.from_rows([row for p in parts for row in p.pulses]), SOURCE_TIME_FUNCTIONS.from_rows(events)


def _remarks(events: list[Row]) -> list[str]:
    uses = Counter(row["event_id"] for row in events)
    discarded = [row["event_id"] for row in events if row["discarded"]]
    above_band = [row["event_id"] for row in events if np.isnan(row["corner_hz"])]
    named = {
        f"events whose misfit exceeds {SETTING}.max_misfit, flagged as discarded": discarded,
        f"events whose corner lies above {SETTING}.band_hz": above_band,
        "ids that several files share": [event_id for event_id, count in uses.items() if count > 1],
    }
    return [note for what, ids in named.items() for note in counted("subevents", what, len(ids), ids)]


def split_files(urls: Sequence[str], spec: TableInput, setting: str, settings: Settings) -> Split:
    split = Split()
    for url in urls:
        try:
            functions, notes = read_moment_rates(url, spec, setting)
        except InputError as error:
            name = url.rsplit("/", 1)[-1]
            split.rejections.append({"record": name, "reason": "unreadable file", "detail": str(error)})
            continue
        split.notes += notes
        for function in functions:
            _add_event(split, function, settings)
    return split


def _add_event(split: Split, function: MomentRate, settings: Settings) -> None:
    rules, (event_id, time_s, rate, depth_km, rakes_deg) = settings.analysis.of(SubeventSettings), function
    pulses = decompose(time_s, rate, rules.min_peak_share, rules.min_separation_s) if rate.sum() > 0 else []
    if not pulses:
        detail = f"the moment rate of {event_id!r} has no positive pulse that rises and falls"
        split.rejections.append({"event_id": event_id, "reason": "no pulse", "detail": detail})
        return
    usual_km_s = settings.source.shear_velocity_km_s if depth_km is None else prem_shear_velocity_km_s(depth_km)
    interval_s, speed_km_s = time_s[1] - time_s[0], rules.shear_velocity_km_s or usual_km_s
    band_hz = rules.band_hz[0], min(rules.band_hz[1], 0.5 / interval_s)
    whole = Pulse(rate.sum() * interval_s, whole_corner_hz(rate, interval_s, rules.band_hz), time_s[0])
    misfit, k = normalised_misfit(time_s, rate, pulses), settings.source.k or MADARIAGA_K["P"]

    def described(pulse: Pulse) -> Row:
        drop_mpa = stress_drop_mpa(np.array(pulse.moment_nm), np.array(pulse.corner_hz), 1000 * speed_km_s, k)
        quality = {"misfit": misfit, "discarded": misfit > rules.max_misfit}
        return {"event_id": event_id, **pulse._asdict(), "stress_drop_mpa": float(drop_mpa), **quality}

    for number, pulse in enumerate(pulses, 1):
        place = {"subevent": number, "peak_s": pulse.peak_s, "event_corner_hz": whole.corner_hz}
        split.pulses.append(described(pulse) | place)
    split.events.append(
        described(whole)
        | {"subevent_count": len(pulses), "mw": moment_magnitude(np.log10(whole.moment_nm))}
        | {"shear_velocity_km_s": speed_km_s, "start_s": time_s[0], "interval_s": interval_s}
        | {"moment_rate_nm_s": rate.astype(np.float32), "summed_corner_hz": summed_corner_hz(pulses, band_hz)}
        | {"radius_m": float(radius_m(np.array(whole.corner_hz), 1000 * speed_km_s, k))}
        | {"depth_km": depth_km, "faulting_type": faulting_type(rakes_deg) if rakes_deg else None}
        | {"slip_radius_m": _slip_radius_m(split, event_id, max(pulses), whole, rules.slip_grids)}
    )


def _slip_radius_m(split: Split, event_id: str, largest: Pulse, whole: Pulse, spec: TableInput | None) -> float | None:
    if spec is None:
        return None
    pattern = spec.path
    try:
        if EVENT_ID in pattern and ("/" in event_id or "\\" in event_id or event_id == ".."):
            raise InputError(f"{event_id!r} cannot be part of a file's name")
        if not storage.exists(path := pattern.replace(EVENT_ID, event_id)):
            raise InputError(f"{storage.redact(path)} does not exist")
        grid = read_slip_grid(spec.model_copy(update={"path": path}), f"{SETTING}.slip_grids")
    except InputError as error:
        split.rejections.append({"event_id": event_id, "reason": "no slip grid", "detail": str(error)})
        return None
    cell_nm = grid.weight if grid.in_nm else scaled_to_total(grid.weight, whole.moment_nm)
    return 1000 * radius_holding(grid.position_km, cell_nm, largest.moment_nm)
