import numpy as np
import pytest
from event_samples import FREQUENCY, levelled, sizes
from scipy.fft import dct, idct
from scipy.stats import norm, t

from lakeproc.methods.correction.problem import Options
from lakeproc.methods.correction.shape import learn_shape
from lakeproc.methods.correction.shape_errors import Shifts, run_errors
from lakeproc.methods.published import student_widening
from lakeproc.methods.source import SourceModel
from lakeproc.methods.spectra.event_terms import event_terms
from lakeproc.methods.spectra.station_shifts import COSINES, STATION_SETS, as_spectra, station_sets, station_shifts
from lakeproc.methods.spectra.weighting import Records

BEND = np.cos(np.pi * (np.arange(24) + 0.5) / 24)


def terms_and_shifts(spectra, sets=None):
    """Of (event, station, frequency), with no station or path terms."""
    events, stations, size = spectra.shape
    station = np.tile(np.arange(stations), events)
    records = Records(spectra.reshape(-1, size), np.arange(events + 1) * stations, station, station)
    found = event_terms(records, np.zeros((stations, size)), np.inf)
    sets = np.arange(stations) % STATION_SETS if sets is None else sets
    return found.log_amplitude, as_spectra(station_shifts(records, found, sets[station]), size)


def test_a_shift_is_what_leaving_the_set_out_does_times_the_root_of_the_part_that_stays():
    level, bend = np.random.default_rng(0).normal(0, 0.2, (2, 20, 5, 1))
    spectra, sets = level + bend * BEND, np.array([0, 0, 1, 2, 3])
    terms, shifts = terms_and_shifts(spectra, sets)
    for index in range(4):
        without = spectra[:, sets != index].mean(axis=1)
        np.testing.assert_allclose(shifts[index], (without - terms) * np.sqrt(np.mean(sets != index)), atol=1e-9)
    assert not shifts[4:].any()


@pytest.mark.parametrize("stations", [2, 5, 20])
def test_squared_shifts_add_up_to_the_variance_of_a_term(stations):
    level, bend = np.random.default_rng(1).normal(0, 0.2, (2, 2000, stations, 1))
    terms, shifts = terms_and_shifts(level + bend * BEND)
    assert (shifts**2).sum(axis=0).mean() == pytest.approx(np.mean(terms**2), rel=0.1)


def test_a_station_moves_nothing_at_frequencies_that_it_lacks_and_a_lone_one_nothing_at_all():
    spectra = np.zeros((1, 4, 24))
    spectra[0, 0] = np.where(np.arange(24) < 12, 0.4 * np.sin(np.pi * np.arange(24) / 6), np.nan)
    residual = 3 / 4 * np.nan_to_num(spectra[0, 0])
    exact = -residual / 4 / np.sqrt(1 - 12 / 84)  # it has 12 of the 84 samples
    smoothed = idct(dct(exact) * (np.arange(24) < COSINES))
    np.testing.assert_allclose(terms_and_shifts(spectra)[1][0, 0], smoothed, atol=1e-3)
    assert np.abs(terms_and_shifts(spectra[:, :1, :12])[1]).max() < 1e-12


def test_busy_stations_are_in_different_sets_and_a_stations_sensors_in_one():
    names = [*"abcdefghijkl", "a"]
    sets = station_sets(names, np.array([300, 500, 490, 480, 470, 460, 450, 440, 4, 3, 2, 1, 300.0]))
    assert sets.tolist() == [0, 1, 2, 3, 4, 5, 6, 7, 7, 6, 5, 4, 0]


@pytest.mark.parametrize("degrees", [2, 3.5, 7, 100])
def test_the_widening_is_that_of_students_t(degrees):
    assert student_widening(degrees) == pytest.approx(t.ppf(0.95, degrees) / norm.ppf(0.95), rel=0.015)


def study(seed, bending, stations=6, free=True, scale=1):
    """The same Brune sources at stations that each bend their spectra by so much a unit of Mw, at random.

    Returns the learned shape, the slope of Brune stress drops, and the errors with and without the stations' part.
    """
    (mw, ratio), random = sizes(300, np.random.default_rng(0)), np.random.default_rng(seed)
    spectra = -np.log10(1 + ratio[:, None] ** 2) + random.normal(0, 0.1, (300, stations, 24))
    spectra += (mw - mw.mean())[:, None, None] * random.normal(0, bending, (stations, 1)) * BEND
    terms, shifts = terms_and_shifts(spectra)
    sample = levelled(terms, mw, 0.01 / stations)
    learned, own = learn_shape([sample], Options()), Shifts(scale * shifts, np.zeros(shifts.shape[:2]))
    errors = (
        run_errors(learned, [sample], [each], SourceModel(), False, free)
        for each in (own, Shifts(*(0 * each for each in own)))
    )
    as_brune = learned.solutions[0].with_model(FREQUENCY, SourceModel())
    return learned, np.polyfit(mw, as_brune.found.log_stress_drop, 1)[0], *errors


def test_the_error_of_the_fall_off_holds_what_other_stations_would_give():
    learned, _, *both = zip(*(study(seed, 0.06) for seed in range(1, 17)), strict=True)
    off = np.abs([each.point[1] - 2 for each in learned])
    held, by_events = (np.mean(off < 1.645 * np.array([each.shape.falloff_error for each in own])) for own in both)
    assert held > 0.8
    assert by_events < 0.6


def test_the_larger_of_the_two_errors_stands_and_they_are_not_added():
    def falloff_error(scale):
        return study(1, 0, stations=8, scale=scale)[2].shape.falloff_error

    assert falloff_error(0.5) == pytest.approx(falloff_error(0), rel=1e-3)
    assert falloff_error(3) > 2 * falloff_error(0)


def test_the_slope_under_a_fixed_shape_has_the_error_of_its_stations():
    _, slopes, errors, of_events = zip(*(study(seed, 0.06, free=False) for seed in range(1, 13)), strict=True)
    assert max(each.stress_drop.slope for each in of_events) < 1e-9
    assert 0.8 < np.median([each.stress_drop.slope for each in errors]) / np.std(slopes, ddof=1) < 2


def test_a_single_station_adds_no_error():
    *_, errors, of_events = study(1, 0.06, stations=1)
    assert errors.stress_drop == pytest.approx(of_events.stress_drop)
