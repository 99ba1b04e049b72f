"""Solving for the station and path terms, from the shares that the workers make of their blocks."""

from functools import partial
from typing import Any

import numpy as np

from lakeproc.methods.arrays import Array
from lakeproc.methods.spectra.decomposition import Share, Unknowns, add_shares, block_share, decompose, refine_terms
from lakeproc.methods.spectra.weighting import Records, joined_records
from lakeproc.pipeline.adapters.options import term_hz
from lakeproc.pipeline.engine.cluster import runs_of
from lakeproc.pipeline.stages.decompose.blocks import Blocks
from lakeproc.pipeline.stages.decompose.screening import Screened, bin_centre_s
from lakeproc.pipeline.stages.decompose.terms import Census, TermRows, Terms, lay_out
from lakeproc.settings.catalogue import Settings

SAMPLE_TASKS = 16


def solve(blocks: Blocks, census: Census) -> Terms:
    """From the records that are held."""
    cluster, settings = blocks.job.cluster, blocks.job.settings
    layout, unknowns = _unknowns(census, settings)
    records, rules = cluster.hold(_records, blocks.held, layout), settings.decomposition
    if blocks.step > 1:  # a share costs its matrices, however few records it has
        count = len(blocks.files)
        records = cluster.join(joined_records, records, runs_of(-(-count // SAMPLE_TASKS), count))

    def total_share(values: Array, outlier_misfit: float) -> Share:
        return cluster.reduce("decompose", add_shares, cluster.hold(block_share, records, values, outlier_misfit))

    problem = unknowns, len(term_hz(settings)), rules.outlier_threshold, rules.max_iterations
    if len(records.futures) == 1:  # a round trip would take as long as the round
        return _as_stored(layout, *cluster.map("decompose", _solve_alone, records, *problem)[0])
    return _as_stored(layout, *decompose(total_share, *problem))


def _solve_alone(records: Records, *problem: Any) -> tuple[Array, float]:
    return decompose(partial(block_share, records), *problem)


def refine(blocks: Blocks, census: Census, start: Terms) -> Terms:
    """From all records, given the terms of a sample."""
    layout, unknowns = _unknowns(census, blocks.job.settings)

    def total_share(values: Array, outlier_misfit: float) -> Share:
        return blocks.job.cluster.reduce("decompose", add_shares, blocks.each(_share, layout, values, outlier_misfit))

    values = refine_terms(total_share, unknowns, start.log_amplitude, start.outlier_misfit)
    return _as_stored(layout, values, start.outlier_misfit)


def _unknowns(census: Census, settings: Settings) -> tuple[TermRows, Unknowns]:
    layout, record_count = lay_out(census)
    stations = len(layout.sensors)
    return layout, Unknowns(
        np.concatenate([layout.sensor_part, layout.path_part]),
        np.arange(len(record_count)) >= stations,
        np.concatenate([np.zeros(stations), np.log10(bin_centre_s(layout.path_bin, settings))]),
        record_count,
    )


def _as_stored(layout: TermRows, values: Array, outlier_misfit: float) -> Terms:
    """Rounded, so that an update measures against the very same terms."""
    return Terms(layout, values.astype(np.float32).astype(float), outlier_misfit)


def _records(block: Screened, layout: TermRows) -> Records:
    return layout.records(block)


def _share(block: Screened, layout: TermRows, values: Array, outlier_misfit: float) -> Share:
    return block_share(layout.records(block), values, outlier_misfit)
