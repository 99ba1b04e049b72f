from dataclasses import replace

import numpy as np
import pytest
from event_samples import FREQUENCY, LEVELLED, sample_of, sizes
from scipy.stats import spearmanr

from lakeproc.methods.correction.joint import most_likely
from lakeproc.methods.correction.joint_likelihood import posterior, shape_derivatives, t_star_scatter_s
from lakeproc.methods.correction.level import Level, size_error, sizes_disagree, why_unconstrained
from lakeproc.methods.correction.problem import Options
from lakeproc.methods.correction.second_pulse import TwoPulses, as_two_pulses
from lakeproc.methods.correction.shape import LearnedShape, learn_shape, size_disagreement, with_shape
from lakeproc.methods.correction.shape_errors import Shifts, run_errors
from lakeproc.methods.neighbourhoods import compact_groups
from lakeproc.methods.parameters import fit_events, held_near_band, refined_moments
from lakeproc.methods.recovery import RecordScatter, draw_magnitudes, draw_sources, source_spectra, true_log_corners
from lakeproc.methods.source import SourceModel
from lakeproc.methods.trends import Slope, direction, rank_correlation, trends
from lakeproc.pipeline.stages.moments.shape import choose_shape
from lakeproc.settings.catalogue import Settings


def events(gamma, falloff, count=400, noise=0.06, seed=0):
    mw, ratio = sizes(count, random := np.random.default_rng(seed))
    return sample_of(-np.log10(1 + ratio ** (gamma * falloff)) / gamma, mw, noise, random)


def against_two_pulses(sample):
    """The error of the median log stress drop under the learned shape, and the rival."""
    learned = learn_shape([sample], Options())
    rival = as_two_pulses(learned.solutions, [FREQUENCY], with_shape(SourceModel(), learned.point))
    return np.median(learned.solutions[0].found.log_stress_drop) - np.log10(0.2), rival


def shape_error(learned, groups, model, tied):
    none = [Shifts(np.zeros((1, *each.log_amplitude.shape)), np.zeros((1, len(each.mw)))) for each in groups]
    return run_errors(learned, groups, none, model, tied, free=True).stress_drop


@pytest.fixture
def no_systematic_error(monkeypatch):
    monkeypatch.setattr(LearnedShape, "systematic_error", lambda *_: np.zeros(2))


@pytest.mark.parametrize(("gamma", "falloff"), [(1, 2), (2, 2), (3, 1.3), (8, 1.3), (1, 2.5)])
def test_the_shape_is_learned_and_others_are_rejected(gamma, falloff):
    learned = learn_shape([events(gamma, falloff)], Options())
    assert learned.point == pytest.approx([1 / gamma, falloff], abs=0.06)
    assert learned.chance(SourceModel(gamma, falloff)) > 0.1
    assert (learned.chance(SourceModel()) < 0.01) == ((gamma, falloff) != (1, 2))


@pytest.mark.parametrize("unknown", ["ecs", "means", "spread"])
def test_the_score_of_a_shape_does_not_move_with_what_is_fitted_beside_it(unknown):
    solution = most_likely(events(1, 2, noise=0.15), Options())
    problem, state = solution.problem, solution.state
    steeper = SourceModel().log_shape(FREQUENCY, problem.corners)[None]

    def scores(factor):
        moved = replace(state, **{unknown: factor * getattr(state, unknown)})
        found = posterior(problem, moved)
        whole = shape_derivatives(problem, moved, found, steeper @ solution.forward)[0][:, 0]
        return np.array([whole.sum(), replace(solution, state=moved, found=found).scores(steeper).sum()])

    whole, left = np.abs(scores(1.01) - scores(0.99))
    assert left < 0.05 * whole


def test_the_search_follows_a_sagging_ridge_to_its_sharp_end():
    learned = learn_shape([events(4, 1.3, count=200, noise=0.2, seed=2)], Options())  # a climb alone stops at n = 1.57
    assert learned.point == pytest.approx([1 / 4, 1.3], abs=0.2)
    assert learned.chance(SourceModel(2, 2)) < 1e-6


def test_small_events_that_hardly_fix_a_level_do_not_make_the_shape_precise():
    learned = learn_shape([events(1, 1.7, count=110, noise=0.25, seed=21)], Options())  # their step is near singular
    assert np.sqrt(np.diag(learned.covariance)).min() > 0.1


@pytest.mark.parametrize("scatter_s", [0, 0.001, 0.002])
def test_the_scatter_of_t_star_between_events_is_measured(scatter_s):
    sample, t_star_s = events(1, 2, count=600), np.random.default_rng(9).normal(0, scatter_s, (600, 1))
    terms = sample.log_amplitude + np.log10(np.exp(-np.pi * FREQUENCY * t_star_s))
    solution = most_likely(replace(sample, log_amplitude=terms), Options())
    found_s = 0.06 * t_star_scatter_s(solution.problem, solution.state, solution.found)
    assert found_s == pytest.approx(scatter_s, rel=0.25, abs=0.0002)


@pytest.mark.parametrize(("falloff", "allowed"), [(1.78, False), (2.22, True), (2.32, False)])
def test_brunes_shape_allows_for_the_steeper_look_of_rough_sources(falloff, allowed):
    learned = LearnedShape(np.array([1.05, falloff]), np.diag([0.03, 0.05]) ** 2, [], np.zeros((2, 3)))
    assert (learned.chance(SourceModel()) > 0.1) == allowed


@pytest.mark.parametrize(("noise", "name"), [(0.3, "brune"), (0.06, "learned")])
def test_a_steeper_shape_is_fitted_only_if_the_events_reject_brunes(noise, name):
    choice = choose_shape([events(1, 2.55, 120, noise)], SourceModel(), Settings(source={"model": "learned"}))
    assert choice.learned.point[1] > 2.35
    assert choice.name == name


def test_small_and_large_events_agree_under_the_right_shape_alone():
    sample = events(3, 1.3)
    assert not sizes_disagree(*size_disagreement([sample], Options(SourceModel(3, 1.3)), False))
    assert sizes_disagree(*(wrong := size_disagreement([sample], Options(), False)))
    assert size_error(*wrong) == pytest.approx(abs(wrong[0]) / 2, rel=0.1)


def test_many_events_show_a_disagreement_of_under_a_factor_of_two_and_few_do_not():
    assert sizes_disagree(np.log10(1 / 1.65), 0.08)
    assert not sizes_disagree(np.log10(1 / 1.65), 0.15)


def test_an_uncertain_shape_tilts_stress_drop_about_the_middle_of_the_events(no_systematic_error):
    sample = events(3, 1.3)
    learned = learn_shape([sample], Options())
    model = with_shape(SourceModel(), learned.point)
    _, slope, pivot_mw = shape_error(learned, [sample], model, False)
    assert 1.2 < pivot_mw < 2.4
    assert shape_error(replace(learned, covariance=4 * learned.covariance), [sample], model, False)[1] == pytest.approx(
        2 * slope, rel=0.25
    )


def test_however_exact_the_events_the_slopes_error_holds_a_slightly_wrong_fall_off():
    sample = events(3, 1.3, noise=0.02)
    learned = learn_shape([sample], Options())
    (own,), strayed = learned.solutions, learned.solutions[0].with_model(FREQUENCY, SourceModel(3, 1.4))
    false_slope, _ = np.polyfit(sample.mw, strayed.found.log_stress_drop - own.found.log_stress_drop, 1)
    assert learned.falloff_error < 0.03
    assert 0.07 < false_slope < shape_error(learned, [sample], with_shape(SourceModel(), learned.point), True).slope


@pytest.mark.parametrize("count", [20, 45])
def test_events_fewer_than_the_unknowns_give_a_shape_whose_error_holds(count):
    learned = [learn_shape([events(2, 1.6, count, 0.1, seed)], Options()) for seed in range(10)]
    off = np.array([(each.point[1] - 1.6) / each.falloff_error for each in learned])
    assert 0.4 < np.sqrt(np.mean(off**2)) < 1.6


@pytest.mark.parametrize(("share", "lags"), [(0.1, (0.1, 0.6)), (0.1, (-0.3, -0.1)), (0.15, (0.3, 1))])
def test_a_second_pulse_that_passes_for_a_shape_is_found_with_what_it_does_to_the_level(share, lags):
    mw, ratio = sizes(600, random := np.random.default_rng(0))
    lag = random.uniform(*lags, (600, 1))
    one, other = (each / (1 + 1j * ratio * np.cbrt(each)) ** 2 for each in (1 - share, share))
    spectra = np.log10(np.abs(one + other * np.exp(-2j * np.pi * ratio * lag)))
    error, rival = against_two_pulses(sample_of(spectra, mw, 0.06, random))
    assert abs(error) > 0.15
    assert rival.unsettles_level
    assert rival.difference == pytest.approx(-error, rel=0.5)


@pytest.mark.parametrize(("gamma", "falloff"), [(1, 2), (2, 2), (2.1, 1.57), (1, 1.7)])
def test_single_pulses_of_any_shape_are_not_taken_for_two(gamma, falloff):
    assert against_two_pulses(events(gamma, falloff))[1].error < 0.05


@pytest.mark.parametrize(
    ("evidence", "difference", "flagged"),
    [(4, 0.12, True), (2.5, 0.12, False), (8, 0.07, False), (1, -0.4, True), (-3, 0.4, False)],
)
def test_two_pulses_flag_a_level_only_if_they_are_likely_and_would_move_it(evidence, difference, flagged):
    assert TwoPulses(evidence, difference, difference).unsettles_level == flagged


@pytest.mark.parametrize(
    ("evidence", "difference", "from_brune", "kept"),
    [(3, 0.3, 0.15, True), (3, 0.2, 0.4, False), (0.5, 0.4, 0.1, False), (2, 0.1, 0.02, False), (5, 0.2, 0.2, False)],
)
def test_brunes_shape_is_kept_for_likely_pulses_if_it_is_nearer_to_their_level(evidence, difference, from_brune, kept):
    assert TwoPulses(evidence, difference, from_brune).favours_brune == kept


def test_a_level_stays_unsettled_once_brune_stands_in_for_the_pulses():
    pulses = TwoPulses(6, 0.4, 0.02).with_brune()
    assert pulses.error == pytest.approx(0.02)
    assert pulses.unsettles_level


def test_the_error_of_a_shape_that_is_kept_holds_what_separates_it_from_the_estimate(no_systematic_error):
    sample = events(1, 1.7, noise=0.03)
    learned = learn_shape([sample], Options())

    def level_and_error(model):
        fits = fit_events(sample, *learned.solutions[0].with_model(FREQUENCY, model).spectrum(), model, tied=True)
        level, slope, pivot_mw = shape_error(learned, [sample], model, True)
        log_stress_drop = 3 * (fits.log_corner - sample.log_corner_at_1_mpa(model))
        return np.nanmean(log_stress_drop), np.hypot(level, slope * (sample.mw.mean() - pivot_mw))

    (own, own_error), (kept, error) = map(level_and_error, (with_shape(SourceModel(), learned.point), SourceModel()))
    assert abs(kept - own) > 2 * own_error
    assert error == pytest.approx(np.hypot(own_error, kept - own), rel=0.05)


def test_rough_sources_are_sums_of_brune_pulses_and_a_tied_fit_finds_their_corner():
    random, frequency_hz = np.random.default_rng(1), np.linspace(0, 400, 8001)
    sources = draw_sources(random, np.full(150, 1.8), (-0.8, 0.1), 0.6, 3464.0, 0.32)
    assert sources.rough.mean() == pytest.approx(0.6, abs=0.1)
    corner_hz, shares = 10 ** sources.log_corner[:, None, None], sources.shares[..., None]
    pulses = shares / (1 + 1j * FREQUENCY * np.cbrt(shares) / corner_hz) ** 2
    exact = np.abs((pulses * np.exp(-2j * np.pi * FREQUENCY * sources.lags[..., None] / corner_hz)).sum(axis=1))
    made = [
        np.interp(FREQUENCY, frequency_hz, row) for row in np.abs(source_spectra(sources, SourceModel(), frequency_hz))
    ]
    assert np.median(np.abs(np.log10(made / exact))) < 0.005

    sample, truth = (
        sample_of(np.log10(exact), sources.mw, 0.005, random),
        true_log_corners(sources, SourceModel(), FREQUENCY),
    )
    free, tied = (
        fit_events(sample, -0.02 * FREQUENCY, np.zeros((24, 24)), SourceModel(), tied=tie) for tie in (False, True)
    )
    errors = [np.abs(fits.log_corner - truth)[sources.rough].mean() for fits in (free, tied)]
    assert errors[1] < min(0.025, errors[0] / 1.5)
    np.testing.assert_allclose(tied.log_corner[~sources.rough], truth[~sources.rough], atol=0.01)


@pytest.mark.parametrize(("lost", "drawn"), [(0, 0), (20, 50), (4000, 200)])
def test_a_trial_also_has_events_like_those_lost_in_noise(lost, drawn):
    mw = draw_magnitudes(np.random.default_rng(0), np.full(40, 2.0), np.full(lost, 1.0), 100)
    assert (np.sum(mw == 2), np.sum(mw == 1)) == (100, drawn)


@pytest.mark.parametrize(("shape", "level"), [(0.1, 0.2), (0, 0.2), (0, 0)])
def test_a_trials_records_scatter_as_the_runs_do_and_stay_causal(shape, level):
    covariance = shape**2 * 0.8 ** np.abs(np.subtract.outer(*2 * [np.arange(24)]))
    scatter = RecordScatter(FREQUENCY, covariance, level, LEVELLED)
    drawn = scatter.draw(np.random.default_rng(0), 4000)
    assert drawn[:, LEVELLED].mean(axis=1).std() == pytest.approx(level, abs=0.01)
    assert (drawn[:, 0] - drawn[:, -1]).std() == pytest.approx(2**0.5 * shape, abs=0.01)

    frequency_hz = np.fft.rfftfreq(2048, 0.01)
    filters = scatter.filters(drawn[:5], frequency_hz)
    wanted = [np.interp(frequency_hz, FREQUENCY, row) for row in drawn[:5]]
    np.testing.assert_allclose(np.log10(np.abs(filters)), wanted, atol=1e-9)
    assert np.abs(np.fft.irfft(filters)[:, 1024:]).max() < 1e-3


def test_a_small_events_corner_is_held_near_the_band_with_the_moment_that_goes_with_it():
    model, corner_hz = SourceModel(), np.array([0.5, 0.5, 1.8, 6])
    shapes = model.log_shape(FREQUENCY, np.log10(corner_hz))
    sample = sample_of(shapes, np.array([2.3, 4, 2.3, 2.3]), 0.002, np.random.default_rng(2))
    log_band_moment = sample.log_moment_nm - np.array([0.2, 1.5, 0.2, 0.2])  # the fall-off of a typical source
    free = fit_events(sample, -0.02 * FREQUENCY, np.zeros((24, 24)), model, tied=True)
    held, first_log_moment = held_near_band(free, sample, log_band_moment, model)
    assert 10**held.log_corner == pytest.approx([1.6, 0.5, 1.8, 6], rel=0.1)
    fall_off = refined_moments(held, log_band_moment, first_log_moment)[0] - log_band_moment
    assert fall_off == pytest.approx(model.band_loss(FREQUENCY[LEVELLED], np.log10([1.6, 0.5, 1.8, 6])), abs=0.03)
    assert held.own_corner_error == pytest.approx(free.own_corner_error)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({}, None),
        ({"window_s": 0.4}, "window is too short"),
        ({"lowest_hz": 4.0}, "band starts too high"),
        ({"on_bound": np.array([True, False, False])}, "bound"),
        ({"resolved": np.arange(50) < 4}, "fewer than 5"),
        ({"noise_error": 0.16, "error": 0.18}, "near their noise"),
        ({"noise_error": 0.14, "error": 0.18}, None),
        ({"noise_error": 0.16, "shape_reason": "several pulses"}, "near their noise"),
        ({"window_s": 0.4, "shape_reason": "several pulses"}, "several pulses"),
        ({"error": 0.3}, "too uncertain"),
    ],
)
def test_an_unconstrained_level_names_its_cause(change, cause):
    level = Level(np.zeros(5, bool), np.geomspace(4, 30, 50), np.ones(50, bool), 0.05, 2.0, 0.9)
    found = why_unconstrained(replace(level, **change), 0.2)
    assert found is None if cause is None else cause in found


def test_clumps_and_large_clouds_are_split_and_a_small_cloud_is_not():
    cloud = np.random.default_rng(0).normal(size=(500, 3))
    assert [len(group) for group in compact_groups(cloud, 1000, 100)] == [500]
    clumps = compact_groups(cloud + 20 * (np.arange(500) < 180)[:, None], 1000, 100)
    assert [sorted(group) for group in clumps] == [list(range(180, 500)), list(range(180))]
    assert max(map(len, compact_groups(cloud, 200, 50))) <= 200


def test_too_many_events_at_one_place_are_halved():
    assert [len(group) for group in compact_groups(np.ones((1500, 3)), 1000, 100)] == [750, 750]


def test_a_trend_with_size_is_not_taken_for_one_with_depth():
    random = np.random.default_rng(0)
    mw = random.uniform(1, 3, 3000)
    depth_km, log_drop = 2 * mw + random.normal(0, 1, 3000), 0.3 * mw + random.normal(0, 0.2, 3000)
    log_drop[::50] += 3
    by_size, by_depth = trends(mw, depth_km, log_drop)
    assert by_size.value == pytest.approx(0.3, abs=3 * by_size.error)
    assert [direction(slope, 0.02) for slope in (by_size, by_depth, Slope(-0.5, 0.1), Slope(0.5, 0.4))] == [1, 0, -1, 0]
    assert rank_correlation(mw, log_drop) == pytest.approx(spearmanr(mw, log_drop).statistic)
