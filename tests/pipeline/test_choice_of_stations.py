"""The error that a run takes from its stations."""

import numpy as np
import obspy
import pytest

import lakeproc
from lakeproc.pipeline.adapters.samples import shifts_of
from lakeproc.settings.load import load_settings
from lakeproc.synthetic.catalogue import Cluster, Scenario
from lakeproc.synthetic.files import write_study
from lakeproc.tables.columns import numbers

ERRORS = "SELECT falloff_error, slope_error, (SELECT level_error FROM corrections) AS level_error FROM source_shape"
LEARNED = {"source.model": "learned", "correction.method": "joint", "subsets.kind": "all"}


def test_the_stored_shifts_of_a_terms_level_add_up_to_its_scatter(copy):
    terms, settings = lakeproc.query(copy.lake, "FROM event_terms"), load_settings(copy.catalog)
    variance = (shifts_of(terms, settings, (2, 40)).log_moment ** 2).sum(axis=0)
    expected = numbers(terms, "level_scatter") ** 2 / numbers(terms, "level_count")
    assert np.median(variance / expected) == pytest.approx(1, abs=0.15)


def test_a_station_that_bends_large_events_widens_the_errors_until_it_is_excluded(at, tmp_path):
    folder = at(write_study(tmp_path, Scenario(250, 5, 1, (Cluster(0, 0, 6, 0.005),), stress_drop_mpa=0.7)).parent)
    for event in folder.read("truth.csv"):
        stream = obspy.read(path := tmp_path / f"waveforms/{event['event_id']}.mseed")
        for trace in stream.select(station="S001"):
            decay = np.exp(-np.pi * 0.012 * (float(event["mw"]) - 1) * np.fft.rfftfreq(len(trace), trace.stats.delta))
            trace.data = np.fft.irfft(np.fft.rfft(trace.data) * decay).astype(trace.data.dtype)
        stream.write(path, "MSEED")
    folder.run(LEARNED)
    (bent,) = folder.rows(ERRORS)
    folder.run(LEARNED | {"screening.exclude_stations": ["S001"], "screening.min_stations": 3})
    (sound,) = folder.rows(ERRORS)
    assert bent["falloff_error"] > 2 * sound["falloff_error"]
    assert bent["slope_error"] > 1.5 * sound["slope_error"]
    assert bent["level_error"] > sound["level_error"]
