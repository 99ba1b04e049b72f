"""The direct stage: site and path terms from a sample of the events, and then every event's fit against them."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeproc.lake.parquet import read_table, write_tables
from lakeproc.lake.snapshot import DataFile, files_of
from lakeproc.methods.arrays import Array
from lakeproc.methods.direct.fits import fit_directly
from lakeproc.methods.source import moment_magnitude, radiated_energy_j
from lakeproc.pipeline.adapters.options import source_model
from lakeproc.pipeline.adapters.shear_velocity import SOURCE_KEYS, nodes_key
from lakeproc.pipeline.checks.losses import nothing_usable
from lakeproc.pipeline.engine.job import batched
from lakeproc.pipeline.stages.declare import Facts, Night, Stage, Work
from lakeproc.pipeline.stages.decompose.findings import stored_findings
from lakeproc.pipeline.stages.decompose.screening import spectra_blocks
from lakeproc.pipeline.stages.direct.records import Gathered, Medium, gather, may_be_physical
from lakeproc.pipeline.stages.direct.terms import TERM_TABLES, StoredTerms, write_terms
from lakeproc.settings.catalogue import Settings
from lakeproc.tables.columns import among
from lakeproc.tables.direct import DIRECT_FITS, DIRECT_MODEL, STATION_FITS
from lakeproc.tables.inputs import EVENTS, STATIONS
from lakeproc.tables.results import REJECTIONS
from lakeproc.tables.spectra import DECOMPOSITION, SPECTRA, STATION_FINDINGS

CHUNK_EVENTS = 100  # a record's matrices take some 50 kB


def _full(work: Work, files: list[DataFile]) -> tuple[list[DataFile], Facts]:
    job, written, notes = work.job, list[DataFile](), list[str]()
    if may_be_physical(job.settings, work.inputs):
        medium = _medium(work, files)
        ((written, notes),) = job.cluster.map("sites", write_terms, [files], medium, job.settings)
    if written:
        written += _fits(work, files, medium, written)
    elif not files_of(files, DECOMPOSITION):
        raise nothing_usable(job.lake, files)
    return written, Facts(notes=notes)


def _nightly(work: Work, night: Night) -> list[DataFile]:
    return _fits(work, night.files, _medium(work, night.files + night.stored), night.stored)


def _medium(work: Work, files: list[DataFile]) -> Medium:
    lake, inputs = work.job.lake, work.inputs
    stations = inputs.stations if len(inputs.stations) else read_table(lake, STATIONS, files)
    return Medium(
        stations.slice(0, 0) if inputs.contradiction else stations, inputs.shear_velocity, stored_findings(lake, files)
    )


def _fits(work: Work, files: list[DataFile], medium: Medium, term_files: list[DataFile]) -> list[DataFile]:
    job = work.job
    stored = StoredTerms.read(job.lake, term_files)
    return job.write_each("direct fits", write_fits, spectra_blocks(files), medium, stored, job.settings)


def write_fits(files: Sequence[DataFile], medium: Medium, stored: StoredTerms, settings: Settings) -> list[DataFile]:
    """`files` holds spectra, with no event split between two, and the events of their months."""
    events, spectra = (read_table(settings.lake, table, files) for table in (EVENTS, SPECTRA))
    events, rows = among(events, spectra), [(DIRECT_FITS.empty(), STATION_FITS.empty())]
    for chunk in batched(events, CHUNK_EVENTS):
        if found := gather(among(spectra, chunk), chunk, medium, settings):
            rows.append(_rows(found, stored, settings))
    tables = map(pa.concat_tables, zip(*rows, strict=True))
    return write_tables(settings.lake, *zip((DIRECT_FITS, STATION_FITS), tables, strict=True))


def _rows(found: Gathered, stored: StoredTerms, settings: Settings) -> tuple[pa.Table, pa.Table]:
    listed = {name: found.spectra[name] for name in ("event_id", "time", "network", "station", "record")}
    listed |= {"reason": found.reason, "distance_km": found.distance_km}
    if not len(found.used):
        return DIRECT_FITS.empty(), STATION_FITS.from_columns(**listed)
    records = found.placed(stored.site_ids, stored.middle)
    fits, own = fit_directly(records, stored.terms, source_model(settings))
    first, beta_m_s = found.used[records.event_start], records.shear_velocity_m_s[records.event_start]
    medium = beta_m_s, settings.source.density_kg_m3, settings.spectra.vp_vs, settings.spectra.phase
    events = DIRECT_FITS.from_columns(
        **{name: found.spectra[name].take(first) for name in ("event_id", "time")},
        **{name: column for name, column in vars(fits).items() if name in DIRECT_FITS.schema.names},
        **_source(fits.log_moment_nm, fits.log_corner),
        stress_drop_mpa=10**fits.log_stress_drop,
        energy_j=radiated_energy_j(10**fits.log_moment_nm, fits.integral_hz3, *medium),
        shear_velocity_km_s=beta_m_s / 1000,
        station_count=np.bincount(records.event),
    )
    fitted = STATION_FITS.from_columns(
        **_source(own.log_moment_nm, own.log_corner),
        **{name: getattr(own, name) for name in ("t_star_s", "misfit", "weight")},
        log_model=own.log_model - found.log_scale[:, None],
    )
    fitted = fitted.take(pc.index_in(pa.array(np.arange(len(found.spectra))), pa.array(found.used)))
    return events, STATION_FITS.from_columns(**{name: fitted[name] for name in fitted.schema.names} | listed)


def _source(log_moment_nm: Array, log_corner: Array) -> dict[str, Array]:
    return {"mw": moment_magnitude(log_moment_nm), "moment_nm": 10**log_moment_nm, "corner_hz": 10**log_corner}


def _outside(work: Work) -> tuple[object, ...]:
    """The band that it takes from other settings keys it only where it has anything to fit."""
    settings, inputs = work.job.settings, work.inputs
    if not may_be_physical(settings, inputs):
        return ()
    return settings.direct_band_hz, bool(inputs.contradiction), nodes_key(inputs.shear_velocity)


DIRECT = Stage(
    "direct",
    reads=(EVENTS, STATIONS, SPECTRA, REJECTIONS, DECOMPOSITION, STATION_FINDINGS),
    writes=(*TERM_TABLES, DIRECT_FITS, STATION_FITS),
    settings=(
        "direct",
        "seed",
        *(f"moments.{key}" for key in ("radiation", "free_surface", "receiver_impedance_ratio")),
        *SOURCE_KEYS,
    ),
    facts=Facts,
    full=_full,
    nightly=_nightly,
    outside=_outside,
    needs=DIRECT_MODEL,
)
