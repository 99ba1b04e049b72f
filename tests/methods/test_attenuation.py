import numpy as np
import pytest

from lakeproc.methods.correction.attenuation import attenuation_trend, of_like_attenuation
from lakeproc.methods.correction.joint import most_likely
from lakeproc.methods.correction.problem import Options, Sample
from lakeproc.methods.fitting import fit_corners
from lakeproc.methods.source import SourceModel

FREQUENCY = np.geomspace(2, 40, 24)
LEVELLED = FREQUENCY <= 4
COUNT, NOISE = 500, 0.04
NONE = (0, None)


def places(seed):
    """East, north, depth and time, each from 0 to 1."""
    return np.random.default_rng([seed, 1]).random((COUNT, 4))


def events(seed, t_star_s=0.0, log_stress_drop=0.0):
    random = np.random.default_rng(seed)
    mw = 1.2 + random.gamma(2, 0.3, COUNT)
    stress_drop_pa = 0.3e6 * 10 ** (log_stress_drop + random.normal(0, 0.3, COUNT))
    corner_hz = 0.32 * 3464 * (16 / 7 * stress_drop_pa / 10 ** (1.5 * mw + 9.1)) ** (1 / 3)
    decay = np.exp(-np.pi * FREQUENCY * (0.02 + np.reshape(t_star_s, (-1, 1))))
    terms = np.log10(decay / (1 + (FREQUENCY / corner_hz[:, None]) ** 2)) + random.normal(0, NOISE, (COUNT, 24))
    terms -= terms[:, LEVELLED].mean(axis=1, keepdims=True)
    constants = np.full(COUNT, 3464.0), np.full(COUNT, NOISE**2), np.eye(24)
    return Sample(FREQUENCY, terms, FREQUENCY[LEVELLED], 1.5 * mw + 9.1, *constants)


def trend_of(sample, where):
    log_ecs, _ = most_likely(sample, Options()).spectrum()
    log_corner = fit_corners(FREQUENCY, sample.log_amplitude - log_ecs, SourceModel(), sample.weight).log_corner
    return attenuation_trend(sample, log_ecs, log_corner, SourceModel(), where)


def spread_of(sample, where):
    trend = trend_of(sample, where)
    return trend.spread_s, trend.axis


@pytest.mark.parametrize(("column", "axis"), [(0, "place"), (1, "place"), (2, "depth"), (3, "time")])
def test_a_change_of_attenuation_is_measured_and_named(column, axis):
    where = places(column)
    t_star_s = 0.006 * where[:, column]
    found = spread_of(events(column, t_star_s), where)
    assert found == (pytest.approx(t_star_s.std(), rel=0.25), axis)


@pytest.mark.parametrize(("step_s", "share"), [(0.003, 0.5), (0.005, 0.15), (0.01, 0.5), (0.02, 0.3)])
def test_a_step_is_measured_in_full_though_the_corners_take_up_much_of_it(step_s, share):
    where = places(7)
    t_star_s = step_s * (where[:, 3] < share)
    assert spread_of(events(7, t_star_s), where) == (pytest.approx(t_star_s.std(), rel=0.12), "time")


def test_a_step_in_time_is_not_laid_to_a_fixed_depth_though_the_events_are_in_order():
    where = np.sort(places(8), axis=0) * [0, 0, 0, 1]
    assert trend_of(events(8, 0.005 * (where[:, 3] > 0.5)), where).axis == "time"


@pytest.mark.parametrize("seed", range(4))
def test_a_true_trend_of_stress_drop_does_not_pass_for_attenuation(seed):
    where = places(seed)
    assert spread_of(events(seed, log_stress_drop=where[:, 2] - 0.5), where) == NONE
    assert spread_of(events(seed, log_stress_drop=0.6 * (where[:, 3] > 0.5)), where) == NONE


def test_fixed_depths_and_a_migrating_swarm_do_no_harm():
    where = places(5)
    where[:, 2], where[:, 0] = 10.0, where[:, 3]
    assert spread_of(events(5), where) == NONE
    assert trend_of(events(5, 0.006 * where[:, 3]), where).spread_s == pytest.approx(0.0017, rel=0.25)
    assert spread_of(events(5), np.zeros_like(where)) == NONE


def test_events_are_parted_where_attenuation_steps_and_nowhere_else():
    where = places(6)
    late = where[:, 3] > 0.65
    parts = [rows for rows, _ in of_like_attenuation(events(6, 0.01 * late), where, Options(), 100)]
    assert sorted(np.concatenate(parts)) == list(range(COUNT))
    assert [late[part].mean() for part in parts] == pytest.approx([0, 1], abs=0.02)
    assert len(of_like_attenuation(events(6), where, Options(), 100)) == 1


def test_events_too_few_to_part_come_with_their_trend():
    where, few = places(9), np.arange(150)
    t_star_s = 0.01 * (where[:, 0] > 0.5)
    ((rows, found_s),) = of_like_attenuation(events(9, t_star_s).take(few), where[few], Options(), 100)
    assert list(rows) == list(few)
    assert np.std(found_s - t_star_s[few]) < 0.001


def test_attenuation_is_found_where_a_rise_of_stress_drop_hides_it():
    where = places(10)
    deep = where[:, 2] > 0.5
    assert spread_of(events(10, 0.006 * deep, 0.4 * deep), where) == (pytest.approx(0.003, rel=0.2), "depth")


def test_changes_along_two_axes_are_both_measured():
    where = places(11)
    t_star_s = 0.01 * (where[:, 0] > 0.5) + 0.006 * (where[:, 3] > 0.3)
    trend = trend_of(events(11, t_star_s), where)
    assert trend.axis == "place"
    assert np.std(trend.t_star_s - t_star_s) < 0.0015
