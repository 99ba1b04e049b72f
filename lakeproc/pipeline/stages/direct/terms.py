"""The site and path terms of the direct fit: found on a worker from a sample of the events, stored, and read again."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pyarrow as pa

from lakeproc.errors import InputError
from lakeproc.lake.parquet import read_table, write_tables
from lakeproc.lake.session import query_shipped
from lakeproc.lake.snapshot import DataFile
from lakeproc.methods.arrays import Array, Mask
from lakeproc.methods.direct.fits import fit_directly
from lakeproc.methods.direct.inversion import invert
from lakeproc.methods.direct.level import average_site_error, unseen_share_error
from lakeproc.methods.direct.records import Records
from lakeproc.methods.direct.scatter import Scatter
from lakeproc.methods.direct.sites import inverse_quality, quality, site_responses
from lakeproc.methods.direct.terms import COMMON, Terms
from lakeproc.methods.geometry import centre
from lakeproc.methods.spectra.design import wave_train_s
from lakeproc.pipeline.adapters.options import source_model
from lakeproc.pipeline.stages.decompose.findings import SENSITIVITY
from lakeproc.pipeline.stages.decompose.screening import Sensor
from lakeproc.pipeline.stages.direct.records import PLACE, Gathered, Medium, gather
from lakeproc.readers.notes import counted
from lakeproc.settings.catalogue import Settings
from lakeproc.tables.columns import curves
from lakeproc.tables.declare import Table
from lakeproc.tables.direct import DIRECT_MODEL, DIRECT_TERMS, QUALITY_FACTOR, SITE_AMPLIFICATION, SITES

SAMPLE_EVENTS, SAMPLE_RECORDS = 200, 3000
NOTABLE_ERROR = 0.12
MOST_SITES = 80  # the equations are dense in sites; a record of any other is fitted with a site's usual scatter


@dataclass(frozen=True)
class StoredTerms:
    site_ids: list[str]
    middle: tuple[float, float, float]
    terms: Terms

    @classmethod
    def read(cls, lake: str, files: Sequence[DataFile]) -> "StoredTerms":
        rows, sites = (read_table(lake, table, files) for table in (DIRECT_TERMS, SITES))
        (model,) = read_table(lake, DIRECT_MODEL, files).to_pylist()
        values = curves(rows, "log_amplitude").astype(float)
        draws = curves(rows, "draws").astype(float).reshape(*values.shape, -1)
        scatter = Scatter(*(model[field.name] for field in fields(Scatter)))
        reference = np.array(sites["reference"].to_pylist(), bool)
        return cls(
            sites["term_id"].to_pylist(),
            (model["latitude"], model["longitude"], model["depth_km"]),
            Terms(values, draws, reference, scatter),
        )


def write_terms(files: Sequence[DataFile], medium: Medium, settings: Settings) -> tuple[list[DataFile], list[str]]:
    """The files and notes; no file if no event of the sample can be fitted."""
    lake, size = settings.lake, {"events": SAMPLE_EVENTS, "records": SAMPLE_RECORDS}
    spectra = query_shipped(lake, files, "stages/direct_sample", size)
    found = gather(spectra, query_shipped(lake, files, "stages/events_of", chosen=spectra), medium, settings)
    if found is None or not len(found.used):
        return [], []
    counts = Counter(found.sensors)
    ranked = sorted(counts, key=lambda each: (not _is_reference(each, settings), -counts[each], each))
    sensors, others = sorted(ranked[:MOST_SITES]), [each.record for each in ranked[MOST_SITES:]]
    reference = np.array([_is_reference(each, settings) for each in sensors])
    named = {name for each in sensors for name in _names(each)}
    unused = [name for name in settings.direct.reference_stations if name not in named]
    if unused and not reference.any():
        raise InputError(
            f"direct.reference_stations: no usable record is of {', '.join(unused)}; try {sensors[0].station}"
        )
    latitude, longitude, depth_km = found.place[found.records.event_start].T
    middle = *centre(latitude, longitude), float(np.median(depth_km))
    records = found.placed([each.term_id for each in sensors], middle)
    terms = invert(records, reference, source_model(settings), settings.seed, _say(sensors, medium))
    notes = counted("direct.reference_stations", "stations without a usable record", len(unused), unused)
    notes += counted("sites", f"sensors beyond the {MOST_SITES} that have a site term", len(others), others)
    if (unseen := _unseen_error(found, terms, settings)) > NOTABLE_ERROR:
        notes.append(
            f"moments from responses may be low by {unseen / 1.5:.1f} in Mw, as the windows and components hold only a "
            'part of each wave; moments.anchor = "response" with spectra.window_s = "auto" takes all of it'
        )
    stated = settings.direct.level_error
    level_error = float(np.hypot(average_site_error(terms.scatter), unseen)) if stated is None else stated
    facts = {"level_error": level_error, **dict(zip(PLACE, middle, strict=True))}
    return write_tables(lake, *_rows(sensors, records, terms, facts, settings)), notes


def _say(sensors: list[Sensor], medium: Medium) -> Array:
    """A station counts once in the network's level, however many sensors it has had. A doubted one does not count."""
    wrong = {each.term_id for each in medium.findings if each.finding == SENSITIVITY}
    sound = Counter((each.network, each.station) for each in sensors if each.term_id not in wrong)
    return np.array([0 if each.term_id in wrong else 1 / sound[each.network, each.station] for each in sensors], float)


def _unseen_error(found: Gathered, terms: Terms, settings: Settings) -> float:
    spectra, of_p = settings.spectra, settings.spectra.phase == "P"
    train_s = wave_train_s(float(np.median(found.records.travel_time_s)) * (spectra.vp_vs if of_p else 1))
    on_vertical = of_p * np.mean([not each.record.endswith("?") for each in found.sensors])
    return unseen_share_error(terms.scatter, float(np.log2(train_s / spectra.window_s)), float(on_vertical))


def _names(sensor: Sensor) -> tuple[str, str]:
    return sensor.station, f"{sensor.network}.{sensor.station}"


def _is_reference(sensor: Sensor, settings: Settings) -> bool:
    return any(name in settings.direct.reference_stations for name in _names(sensor))


def _rows(
    sensors: list[Sensor], records: Records, terms: Terms, facts: dict[str, float], settings: Settings
) -> list[tuple[Table, pa.Table]]:
    frequency_hz, names = records.frequency_hz, {name: [getattr(s, name) for s in sensors] for name in Sensor._fields}
    (log_gain, gain_error), (kappa_s, kappa_error_s) = site_responses(frequency_hz, terms)
    at_site: Mask = records.site == np.arange(len(sensors))[:, None]
    site, column = np.nonzero(at_site @ records.present)
    sites = SITES.from_columns(
        **names,
        record_count=at_site.sum(axis=1),
        reference=terms.reference,
        kappa_s=kappa_s,
        kappa_error_s=kappa_error_s,
    )
    amplification = SITE_AMPLIFICATION.from_columns(
        **{name: sites[name].take(site) for name in names},
        frequency_hz=frequency_hz[column],
        amplification=10 ** log_gain[site, column],
        amplification_error=gain_error[site, column],
    )
    inverse_q = inverse_quality(frequency_hz, terms, records.travel_time_s)
    columns = zip(QUALITY_FACTOR.schema.names, (frequency_hz, *quality(*inverse_q), *inverse_q), strict=True)
    log_stress_drop = fit_directly(records, terms, source_model(settings))[0].log_stress_drop
    model = {"event_count": len(log_stress_drop), "median_stress_drop_mpa": 10 ** np.median(log_stress_drop)}
    stored = DIRECT_TERMS.from_columns(
        term_id=[*names["term_id"], *COMMON],
        log_amplitude=terms.curves,
        draws=terms.draws.reshape(len(terms.draws), -1),
    )
    return [
        (SITES, sites),
        (SITE_AMPLIFICATION, amplification),
        (QUALITY_FACTOR, QUALITY_FACTOR.from_columns(**dict(columns)).filter(records.present.any(axis=0))),
        (DIRECT_TERMS, stored),
        (
            DIRECT_MODEL,
            DIRECT_MODEL.from_rows([model | vars(terms.scatter) | facts | {"frequency_hz": frequency_hz}]),
        ),
    ]


TERM_TABLES = (SITES, SITE_AMPLIFICATION, QUALITY_FACTOR, DIRECT_TERMS, DIRECT_MODEL)
