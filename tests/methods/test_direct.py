"""The direct fit on spectra that are made here from closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from lakeproc.methods.direct.fits import fit_directly
from lakeproc.methods.direct.inversion import invert
from lakeproc.methods.direct.records import Records, bin_cells, log_moment_per_amplitude, own_bands
from lakeproc.methods.direct.scatter import smooth_curves
from lakeproc.methods.direct.sites import inverse_quality, quality, site_responses
from lakeproc.methods.direct.sources import best_sources
from lakeproc.methods.source import SourceModel

FREQUENCY = np.geomspace(0.2, 36, 18)
MODEL, SITES, Q = SourceModel(), 9, 350


def network(events, seed=0, scatter=1.0, log_gain=None):
    """Records, and the truth: log moments, log corners, each site's log gain and its κ."""
    random = np.random.default_rng(seed)
    log_moment = random.uniform(12.5, 16, events)
    log_corner = np.log10(0.32 * 3500) + (np.log10(16 / 7 * 3e6) - log_moment + random.normal(0, 0.3, events)) / 3
    gain, kappa_s = random.normal(0, 0.15, SITES), random.uniform(0.005, 0.03, SITES)
    gain = gain - gain.mean() if log_gain is None else log_gain
    event, site = np.divmod(np.arange(events * SITES), SITES)
    distance_km = random.uniform(10, 95, len(event))
    t_star_s = distance_km / 6 / Q + kappa_s[site] + scatter * random.normal(0, 0.002, len(event))
    spectra = 10 ** (log_moment[event] + gain[site] + scatter * random.normal(0, 0.15, len(event)))[:, None]
    spectra = (
        spectra
        / (1 + (FREQUENCY / 10 ** log_corner[event, None]) ** 2)
        * np.exp(-np.pi * FREQUENCY * t_star_s[:, None])
    )
    observed = np.log10(spectra) + scatter * random.normal(0, 0.08, spectra.shape)
    same = np.ones(len(event))
    records = Records(
        FREQUENCY,
        observed,
        0 * observed,
        event,
        site,
        distance_km,
        distance_km / 6,
        8 * same,
        3500 * same,
        np.zeros((len(event), 3)),
    )
    return records, log_moment, log_corner, gain, kappa_s


def fitted(records, reference=()):
    terms = invert(records, np.isin(np.arange(SITES), reference), MODEL)
    return terms, *fit_directly(records, terms, MODEL)


def test_many_events_give_their_sources_sites_and_attenuation():
    records, log_moment, log_corner, gain, kappa_s = network(40)
    terms, events, stations = fitted(records)
    assert np.abs(events.log_moment_nm - log_moment).max() < 0.2
    assert np.abs(events.log_corner - log_corner).max() < 0.06
    (amplification, _), (kappa, _) = site_responses(FREQUENCY, terms)
    assert np.abs(amplification - gain[:, None]).max() < 0.1
    assert kappa == pytest.approx(kappa_s, abs=0.003)
    q, low, high = quality(*inverse_quality(FREQUENCY, terms, records.travel_time_s))
    assert q[-5:] == pytest.approx(Q, rel=0.1)
    assert np.mean((low[-8:] < Q) & (high[-8:] > Q)) >= 0.75
    assert np.hypot(terms.scatter.record_level, terms.scatter.record_shape) == pytest.approx(0.15, abs=0.02)
    assert np.median(np.abs(stations.t_star_s - records.travel_time_s / Q - kappa_s[records.site])) < 0.003


def test_one_event_is_known_less_well_and_says_so():
    errors, stated = [], []
    for seed in range(8):
        records, _, log_corner, *_ = network(1, seed)
        events = fitted(records)[1]
        errors.append(events.log_corner[0] - log_corner[0])
        stated.append(events.corner_error[0])
    assert np.median(np.abs(errors)) < 0.05
    assert (np.abs(errors) < 2.5 * np.array(stated)).all()
    assert min(stated) > np.median(fitted(network(15)[0])[1].corner_error)


def test_an_unusual_stress_drop_that_many_events_share_does_not_move_their_moments():
    records, log_moment, *_ = network(60, 2)
    slow = fitted(replace(records, shear_velocity_m_s=records.shear_velocity_m_s / 5))[1]
    assert np.median(slow.log_moment_nm - log_moment) == pytest.approx(0, abs=0.04)


def test_reference_stations_fix_the_level_where_the_average_station_amplifies():
    records, log_moment, *_ = network(12, log_gain=np.array([0, 0, *[0.4] * 7]), scatter=0.4)
    assert np.median(fitted(records)[1].log_moment_nm - log_moment) > 0.25
    terms, events, _ = fitted(records, [0, 1])
    assert np.median(events.log_moment_nm - log_moment) == pytest.approx(0, abs=0.05)
    assert site_responses(FREQUENCY, terms)[0][0].mean(axis=1) == pytest.approx([0, 0, *[0.4] * 7], abs=0.07)


@pytest.mark.parametrize("events", [1, 6])
def test_a_wrong_gain_and_a_wild_record_move_no_event(events):
    records = network(events, 3)[0]
    clean = fitted(records)[1]
    spoilt = records.log_moment_nm + 3 * (records.site == 2)[:, None]
    spoilt[5] += 1.5 * np.sin(2.5 * np.log(FREQUENCY) ** 2)
    _, found, stations = fitted(replace(records, log_moment_nm=spoilt))
    assert found.log_moment_nm == pytest.approx(clean.log_moment_nm, abs=0.1)
    assert found.log_corner == pytest.approx(clean.log_corner, abs=0.06)
    assert events == 1 or stations.weight[5] < 0.3


def test_doubted_sites_have_no_say_in_the_moments_however_many_err_alike():
    gain = np.array([0.6, 0.7, 0.8, 2, *[0] * 5])
    records, log_moment, *_ = network(20, log_gain=gain)
    assert np.median(fitted(records)[1].log_moment_nm - log_moment) > 0.15
    terms = invert(records, np.zeros(SITES, bool), MODEL, say=1.0 * (gain == 0))
    assert np.median(fit_directly(records, terms, MODEL)[0].log_moment_nm - log_moment) == pytest.approx(0, abs=0.05)
    assert site_responses(FREQUENCY, terms)[0][0].mean(axis=1) == pytest.approx(gain, abs=0.12)


def test_a_station_with_three_sensors_counts_once_in_the_moments():
    records, log_moment, *_ = network(20, log_gain=np.array([*[0.3] * 3, *[-0.05] * 6]))
    assert np.median(fitted(records)[1].log_moment_nm - log_moment) > 0.05
    terms = invert(records, np.zeros(SITES, bool), MODEL, say=np.array([*[1 / 3] * 3, *[1] * 6]))
    assert np.median(fit_directly(records, terms, MODEL)[0].log_moment_nm - log_moment) == pytest.approx(0, abs=0.03)


def test_a_record_of_an_unknown_site_is_used_with_less_weight():
    records, log_moment, *_ = network(10, 1)
    terms, known, _ = fitted(records)
    unknown = fit_directly(replace(records, site=np.full(len(records.site), -1)), terms, MODEL)[0]
    assert np.abs(unknown.log_moment_nm - log_moment).max() < 0.25
    assert (unknown.moment_error > 0.8 * known.moment_error).all() and (unknown.event_error > known.event_error).all()


def test_the_best_source_is_that_of_a_plain_search():
    random = np.random.default_rng(0)
    root = random.normal(size=(len(FREQUENCY),) * 2)
    weight, spectrum = 1e3 * root @ root.T, 14 + MODEL.log_shape(FREQUENCY, 0.5) + random.normal(0, 0.1, len(FREQUENCY))
    levels, corners = np.meshgrid(np.arange(13.7, 14.3, 0.002), np.arange(0.3, 0.7, 0.002))
    residual = spectrum - levels[..., None] - MODEL.log_shape(FREQUENCY, corners)
    best = np.einsum("abi,ij,abj->ab", residual, weight, residual).argmin()
    found = best_sources(FREQUENCY, weight[None], (weight @ spectrum)[None], np.array([3500.0]), MODEL, 0.5)
    assert (found.log_moment_nm[0], found.log_corner[0]) == pytest.approx(
        (levels.flat[best], corners.flat[best]), abs=0.004
    )


def test_a_record_counts_over_its_longest_run_above_the_noise_that_its_window_resolves():
    grid = np.geomspace(0.25, 64, 60)
    cells, signal = bin_cells(grid > 0), np.zeros((3, len(grid)))
    noise = np.stack(
        [np.where(grid > 20, 0.5, -2), np.full(60, -2), np.where(np.abs(np.log2(grid / 4)) < 0.5, -2, 0.5)]
    )
    amplitude = own_bands(signal, noise, grid, cells, np.array([100, 1, 100]), 2.5)[0]
    centres = [grid[cells[:, 1]][np.isfinite(row)] for row in amplitude]
    assert centres[0][0] < 0.3 and 12 < centres[0][-1] < 20
    assert 1.5 <= centres[1][0] < 2 and centres[1][-1] > 55
    assert not len(centres[2])


def test_a_plateau_gives_its_moment():
    # 4π × 2700 × 3500³ × 10⁴ / (2 × 0.63) N m for each m s
    assert 10 ** log_moment_per_amplitude(np.array(1e4), np.array(3500.0), 2700, 1.26) == pytest.approx(
        1.1545e19, rel=1e-4
    )


def test_what_one_event_cannot_show_is_taken_to_be_as_rough_as_its_sites():
    records = network(1)[0]
    resonances = smooth_curves(FREQUENCY, 0.5) @ np.random.default_rng(1).normal(0, 0.25, (len(FREQUENCY), SITES))
    rough = replace(records, log_moment_nm=records.log_moment_nm + resonances.T)
    (smooth_terms, smooth_fit, _), (rough_terms, rough_fit, _) = fitted(records), fitted(rough)
    assert smooth_terms.scatter.roughness < 0.3 < 0.8 < rough_terms.scatter.roughness
    assert rough_terms.scatter.event_shape > 3 * smooth_terms.scatter.event_shape
    assert rough_fit.event_error > 1.5 * smooth_fit.event_error
