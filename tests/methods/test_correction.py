from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import differential_evolution

from lakeproc.methods.correction import joint
from lakeproc.methods.correction.desc import desc
from lakeproc.methods.correction.joint_likelihood import derivatives, posterior
from lakeproc.methods.correction.outliers import misfitting
from lakeproc.methods.correction.problem import EDGE_REACH_MW, Options, Sample, Unsolvable, magnitude_bins, solve
from lakeproc.methods.correction.registry import METHODS, method_named
from lakeproc.methods.fitting import corner_weights, fit_corners, propagate
from lakeproc.methods.source import SourceModel

FREQUENCY = np.geomspace(2, 40, 24)
LEVELLED = FREQUENCY <= 4
ECS = -0.02 * (FREQUENCY - FREQUENCY[LEVELLED].mean())


def brune(corner_hz, gamma=1):
    shape = -np.log10(1 + (FREQUENCY / corner_hz[:, None]) ** (2 * gamma)) / gamma
    return shape - shape[:, LEVELLED].mean(axis=1, keepdims=True)


def corner(moment_nm, stress_drop_mpa):
    return 0.32 * 3464 * (16 / 7 * stress_drop_mpa * 1e6 / moment_nm) ** (1 / 3)


def events(seed=0, count=500, mw_range=(1.0, 3.4), spread=0.2, slope=0.0, noise=0.03, gamma=1):
    random = np.random.default_rng(seed)
    mw = random.uniform(*mw_range, count)
    corner_hz = corner(10 ** (1.5 * mw + 9.1), 10 ** (slope * (mw - 2) + random.normal(0, spread, count)))
    terms = brune(corner_hz, gamma) + ECS + random.normal(0, noise, (count, len(FREQUENCY)))
    terms -= terms[:, LEVELLED].mean(axis=1, keepdims=True)
    variance = np.full(count, max(noise, 1e-4) ** 2)
    return Sample(
        FREQUENCY, terms, FREQUENCY[LEVELLED], 1.5 * mw + 9.1, np.full(count, 3464.0), variance, np.eye(24)
    ), corner_hz


def errors(sample, corner_hz, correction, gamma=1):
    """Of log stress drop, for corners within the band."""
    fits = fit_corners(FREQUENCY, sample.log_amplitude - correction.log_ecs, SourceModel(gamma))
    return 3 * (fits.log_corner - np.log10(corner_hz))[corner_hz < 30]


@pytest.mark.parametrize("seed", [0, 1])
def test_tabulated_desc_reaches_the_objective_of_direct_medians_and_scipy(seed):
    sample, _ = events(seed, count=120, mw_range=(1.6, 2.6), spread=0.3)
    index = np.floor(sample.mw / 0.2)
    bins = [(sample.log_amplitude[index == i], 10 ** sample.log_moment_nm[index == i]) for i in np.unique(index)]

    def objective(log_stress_drops):
        pairs = zip(bins, log_stress_drops, strict=True)
        return np.std(
            [np.median(terms - brune(corner(moment, 10**s)), axis=0) for (terms, moment), s in pairs], axis=0
        ).mean()

    direct = differential_evolution(objective, [(-2, 2)] * len(bins), seed=0, tol=1e-3, popsize=8)
    found = desc(sample, Options(seed=seed, min_lowest_bin_share=0))
    assert objective(found.bin_log_stress_drop) == pytest.approx(direct.fun, rel=0.01)
    assert found.misfit == pytest.approx(direct.fun, rel=0.01)


@pytest.mark.parametrize("gamma", [1, 2])
@pytest.mark.parametrize("name", METHODS)
def test_every_method_recovers_the_correction(name, gamma):
    sample, corner_hz = events(gamma=gamma, spread=0.15)
    found = method_named(name)(sample, Options(SourceModel(gamma), resamples=8))
    assert abs(np.median(errors(sample, corner_hz, found, gamma))) < 0.06
    np.testing.assert_allclose(found.log_ecs, ECS, atol=0.04)
    assert found.bin_log_ecs.shape == (len(found.bins.centre_mw), len(FREQUENCY))


@pytest.mark.parametrize("name", ["desc", "joint", "snss", "scaling"])
def test_scaling_with_magnitude_is_kept_unless_it_is_assumed_away(name):
    sample, _ = events(slope=0.3)
    found = method_named(name)(sample, Options(resamples=8))
    assert np.polyfit(found.bins.centre_mw, found.bin_log_stress_drop, 1)[0] == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize(("name", "whiten"), [("desc", False), ("desc", True), ("joint", False)])
def test_stated_error_is_the_spread_over_samples(name, whiten):
    levels, stated = [], []
    for seed in range(30):
        sample, _ = events(seed, count=300, mw_range=(1.0, 2.6), noise=0.06)
        found = method_named(name)(sample, Options(seed=seed, whiten=whiten))
        shift = np.outer(found.log_ecs - ECS, found.log_ecs - ECS)
        weights = corner_weights(FREQUENCY, np.log10([15.0]), SourceModel())
        levels.append(propagate(weights, shift)[0])
        stated.append(propagate(weights, found.covariance)[0])
    assert 0.6 < np.sqrt(np.mean(stated) / np.mean(levels)) < 1.6


def test_joint_states_its_error_in_full_where_sources_are_rough():
    """Each source is bent by a few broad waves, so that its weight hangs on the correction itself."""
    waves = np.cos(np.pi * np.outer([2, 3], np.linspace(0, 1, len(FREQUENCY))))
    weights, levels, stated = corner_weights(FREQUENCY, np.log10([15.0]), SourceModel()), [], []
    for seed in range(150):
        sample, _ = events(seed, count=200, mw_range=(1.0, 2.6))
        bends = np.random.default_rng([seed, 1]).normal(0, 0.08, (200, len(waves))) @ waves
        found = joint.joint(replace(sample, log_amplitude=sample.log_amplitude + bends), Options())
        levels.append(weights @ found.log_ecs)
        stated.append(propagate(weights, found.covariance)[0])
    assert np.sqrt(np.mean(stated)) == pytest.approx(np.std(levels), rel=0.15)


def test_whitened_desc_recovers_the_correction_and_is_steadier_where_the_moment_band_is_noisy():
    covariance = np.eye(24) + 6 * np.outer(LEVELLED, LEVELLED)
    levels = {False: [], True: []}
    for seed in range(12):
        sample, corner_hz = events(seed, count=200, mw_range=(1.0, 2.6))
        shared = np.random.default_rng(seed).normal(0, 0.03 * 6**0.5, (200, 1))
        noisy = replace(sample, log_amplitude=sample.log_amplitude - shared * ~LEVELLED, noise_covariance=covariance)
        for whiten, found in levels.items():
            found.append(np.median(errors(noisy, corner_hz, desc(noisy, Options(resamples=8, whiten=whiten)))))
    assert np.std(levels[True]) < 0.6 * np.std(levels[False])
    np.testing.assert_allclose(desc(events()[0], Options(whiten=True)).log_ecs, ECS, atol=0.04)


def test_self_similar_hides_real_scaling_even_in_exact_spectra():
    sample, corner_hz = events(slope=0.3, noise=0.0, mw_range=(1.0, 2.6))
    error = errors(sample, corner_hz, method_named("self-similar")(sample, Options(resamples=8)))
    assert np.median(error) > 0.2
    assert np.polyfit(sample.mw[corner_hz < 30], error, 1)[0] < -0.05


def test_joint_is_not_pulled_by_events_that_no_source_model_fits():
    sample, corner_hz = events()
    sample.log_amplitude[::10] += np.sin(FREQUENCY / 4)
    assert abs(np.median(errors(sample, corner_hz, joint.joint(sample, Options())))) < 0.04


def test_joint_takes_noise_free_spectra():
    sample, corner_hz = events(noise=0.0)
    assert np.abs(errors(sample, corner_hz, joint.joint(sample, Options()))).max() < 0.03


@pytest.mark.parametrize("gamma", [0.5, 1, 10])
def test_the_posterior_equals_a_plain_sum_over_corners_and_frequencies(gamma):
    sample, _ = events(count=60, noise=0.05, gamma=gamma)
    sample.log_amplitude[::3, 18:] = sample.log_amplitude[::4, 12:] = sample.log_amplitude[1::7, 9] = np.nan
    solution = joint.most_likely(sample, Options(SourceModel(gamma)))
    problem, state, found = solution.problem, solution.state, solution.found
    misfit = (problem.support[:, None] * (problem.spectra[:, None] - state.ecs - problem.shapes) ** 2).sum(axis=2)
    departure = 3 * (problem.corners - problem.unit_corner[:, None]) - (problem.design @ state.means)[:, None]
    weight = np.exp(-state.precision[:, None] * misfit / 2 - (departure / state.spread) ** 2 / 2)
    probability = weight / weight.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(found.event_log_likelihood, np.log(weight.sum(axis=1)), atol=1e-3)
    np.testing.assert_allclose(found.shape, probability @ problem.shapes, atol=1e-4)
    np.testing.assert_allclose(found.squared_misfit, (probability * misfit).sum(axis=1), rtol=1e-4)


@pytest.mark.parametrize("patterns", [0, 2])
def test_joint_gradient_and_curvature_equal_finite_differences(patterns):
    sample, _ = events(count=80, noise=0.1)
    sample.log_amplitude[::3, 18:] = np.nan
    random = np.random.default_rng(0)
    problem, _ = joint._problem(sample, Options(), 0.025, random.normal(0, 0.003, (80, patterns)))
    state = joint._start(problem)
    step = 1e-5 * random.normal(size=len(state.ecs) + len(state.means) + patterns)
    ahead, behind = state.moved(step), state.moved(-step)
    gradient, information, _ = derivatives(problem, state, posterior(problem, state))
    rise = posterior(problem, ahead).log_likelihood - posterior(problem, behind).log_likelihood
    assert rise == pytest.approx(2 * gradient @ step, rel=1e-4)
    change = (
        derivatives(problem, ahead, posterior(problem, ahead))[0]
        - derivatives(problem, behind, posterior(problem, behind))[0]
    )
    np.testing.assert_allclose(change, -2 * information @ step, rtol=1e-3, atol=1e-7)


@pytest.mark.parametrize("name", METHODS)
def test_too_few_bins_give_a_reason_not_a_number(name):
    with pytest.raises(Unsolvable, match="2 magnitude bins"):
        method_named(name)(events(mw_range=(2.0, 2.39))[0], Options())


def test_the_thin_edge_of_a_catalogue_makes_no_bin():
    sample, _ = events(count=900, mw_range=(1.15, 2.0))
    assert magnitude_bins(sample, Options()).centre_mw == pytest.approx([1.3, 1.5, 1.7, 1.9])
    assert magnitude_bins(sample, Options(min_lowest_bin_share=0)).centre_mw[0] == pytest.approx(1.1)


def test_events_of_low_sampling_rate_do_not_shape_the_correction():
    sample, _ = events()
    sample.log_amplitude[:100, 18:] = np.nan
    np.testing.assert_array_equal(
        solve(desc, sample, Options()).log_ecs, desc(sample.take(np.arange(100, 500)), Options()).log_ecs
    )
    sample.log_amplitude[:400, 20:] = np.nan
    assert np.isnan(solve(desc, sample, Options()).log_ecs).tolist() == [False] * 20 + [True] * 4


def test_a_few_glitches_are_told_from_earthquakes_and_then_move_nothing():
    sample, corner_hz = events(count=240, mw_range=(1.2, 3.0), noise=0.02)
    assert not misfitting(sample, desc(sample, Options()), Options()).any()
    glitched, terms = np.abs(sample.mw - 2.7) < 0.06, sample.log_amplitude.copy()
    terms[glitched] = np.log10(FREQUENCY[LEVELLED].mean() / FREQUENCY)
    spoilt = replace(sample, log_amplitude=terms)
    far = misfitting(spoilt, desc(spoilt, Options()), Options())
    assert far.tolist() == glitched.tolist()
    assert np.median(errors(sample, corner_hz, desc(spoilt.take(~far), Options()))) == pytest.approx(0, abs=0.05)


def test_events_at_a_sharp_edge_make_no_bin_and_those_of_a_soft_one_do():
    sample, _ = events(count=900, mw_range=(1.0, 1.8))
    assert min(sample.mw[members].min() for members in magnitude_bins(sample, Options()).members) > 1.03 + EDGE_REACH_MW
    soft = replace(sample, log_moment_nm=1.5 * np.random.default_rng(0).normal(1.7, 0.4, 900) + 9.1)
    assert magnitude_bins(soft, Options()).centre_mw[0] < np.percentile(soft.mw, 10)


def test_joint_uses_events_whose_band_ends_early():
    sample, _ = events(noise=0.02)
    sample.log_amplitude[::3, 15:] = np.nan
    sample.log_amplitude[1::7, 9] = np.nan
    found = solve(joint.joint, sample, Options())
    assert found.bins.count.sum() == 500
    np.testing.assert_allclose(found.log_ecs, ECS, atol=0.02)
