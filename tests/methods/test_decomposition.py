from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from lakeproc.methods.spectra import decomposition
from lakeproc.methods.spectra.decomposition import Unknowns, add_shares, block_share, connected_parts, decompose
from lakeproc.methods.spectra.event_terms import event_terms, scatter_of
from lakeproc.methods.spectra.screening import expected_noise
from lakeproc.methods.spectra.weighting import RecordNoise, Records, joined_records, weigh

EVENTS, STATIONS, PATHS, FREQUENCIES, PER_EVENT = 150, 8, 5, 6, 5


class Network:
    def __init__(self, noise=0.05):
        random = np.random.default_rng(0)
        self.event = np.repeat(np.arange(EVENTS), PER_EVENT)
        self.station = np.concatenate([random.permutation(STATIONS)[:PER_EVENT] for _ in range(EVENTS)])
        self.path = STATIONS + random.integers(PATHS, size=len(self.event))
        self.truth = random.normal(size=(EVENTS, FREQUENCIES))
        terms = np.vstack(
            [random.normal(size=(STATIONS, FREQUENCIES)), -0.1 * np.outer(range(PATHS), range(FREQUENCIES))]
        )
        self.spectra = self.truth[self.event] + terms[self.station] + terms[self.path]
        self.spectra += random.normal(0, noise, self.spectra.shape)

    def records(self, first=0, end=EVENTS):
        rows = slice(first * PER_EVENT, end * PER_EVENT)
        return Records(self.spectra[rows], np.arange(end - first + 1) * PER_EVENT, self.station[rows], self.path[rows])

    def solve(self, edges=(0, EVENTS), threshold=2.0):
        blocks = [self.records(*span) for span in pairwise(edges)]
        size = STATIONS + PATHS
        counts = np.bincount(np.concatenate([self.station, self.path])).astype(float)
        unknowns = Unknowns(np.zeros(size, int), np.arange(size) >= STATIONS, np.zeros(size), counts)
        terms, limit = decompose(
            lambda *state: add_shares([block_share(b, *state) for b in blocks]), unknowns, FREQUENCIES, threshold
        )
        return terms, event_terms(self.records(), terms, limit)

    def error(self, found):
        error = found.log_amplitude - self.truth
        return error - error.mean(axis=0)


def test_terms_equal_a_dense_least_squares_solve_with_the_same_weights(monkeypatch):
    monkeypatch.setattr(decomposition, "SMOOTHING", 0.0)
    network = Network()
    network.spectra[::37] += 1
    network.spectra[network.station == 2, 4:] = np.nan
    terms, found = network.solve()
    assert found.weight.min() < 0.05
    design = np.zeros((len(network.event), STATIONS + PATHS + EVENTS))
    for column in (network.station, network.path, STATIONS + PATHS + network.event):
        design[np.arange(len(design)), column] = 1
    for f in range(FREQUENCIES):
        present = np.isfinite(network.spectra[:, f])
        root = np.sqrt(found.weight[present])
        dense = np.linalg.lstsq(design[present] * root[:, None], network.spectra[present, f] * root)[0]
        for rows in (np.unique(network.station[present]), np.unique(network.path)):
            assert np.ptp(terms[rows, f] - dense[rows]) < 1e-3
        if present.all():
            assert np.std(found.log_amplitude[:, f] - dense[STATIONS + PATHS :]) < 0.02


@pytest.mark.parametrize(("moves", "rounds"), [({}, 1), ({0: 0.02}, 2), ({7: 0.1}, 1), ({7: 0.2}, 2)])
def test_terms_are_refined_again_if_a_busy_station_moves_a_little_or_a_rare_one_far(moves, rounds):
    size, asked = STATIONS + PATHS, []
    unknowns = Unknowns(np.zeros(size, int), np.arange(size) >= STATIONS, np.zeros(size), np.full(size, 100.0))
    unknowns.record_count[[0, 7]] = 500, 1
    share = block_share(Network().records(), np.zeros((size, FREQUENCIES)), np.inf)
    start = (solution := decomposition.solve_terms(share, unknowns)).copy()
    for row, move in moves.items():
        start[row] += move
    refined = decomposition.refine_terms(lambda *state: asked.append(state) or share, unknowns, start, np.inf)
    assert refined == pytest.approx(solution)
    assert len(asked) == rounds


@pytest.mark.parametrize("noisy", [False, True])
def test_joined_records_have_the_share_of_their_parts(noisy):
    network, terms = Network(), np.full((STATIONS + PATHS, FREQUENCIES), 0.1)
    parts = [network.records(*span) for span in pairwise((0, 40, 40, 41, EVENTS))]
    if noisy:
        parts = [
            replace(
                part, noise=RecordNoise(part.log_amplitude[:, ::-1] - 1, np.geomspace(2, 40, FREQUENCIES), 2.0, False)
            )
            for part in parts
        ]
    apart = add_shares([block_share(part, terms, 1.0) for part in parts])
    joined = block_share(joined_records(parts), terms, 1.0)
    assert joined.right_side == pytest.approx(apart.right_side)
    assert joined.matrices[joined.matrix_of_frequency] == pytest.approx(apart.matrices[apart.matrix_of_frequency])


def test_blocks_add_up_to_the_whole():
    network = Network()
    network.spectra[:200][network.station[:200] == 1, 3:] = np.nan
    np.testing.assert_allclose(network.solve((0, 20, 90, EVENTS))[0], network.solve()[0], atol=1e-9)


def test_station_and_path_terms_average_zero_over_records():
    network = Network()
    terms, _ = network.solve()
    np.testing.assert_allclose([terms[network.station].mean(axis=0), terms[network.path].mean(axis=0)], 0, atol=1e-6)


def test_wild_records_do_not_move_their_events():
    network = Network()
    network.spectra[::21] += 3
    assert np.abs(network.error(network.solve()[1])).max() < 0.12
    assert np.abs(network.error(network.solve(threshold=1e9)[1])).max() > 0.4


def test_a_record_that_ends_early_leaves_no_step():
    network = Network(noise=0.0)
    network.spectra += np.random.default_rng(1).normal(0, 0.2, (len(network.spectra), 1))
    network.spectra[network.station == 0, 3:] = np.nan
    assert np.std(network.error(network.solve()[1]), axis=1).max() < 0.01


def test_scatter_is_that_of_the_noise():
    network = Network()
    network.spectra += np.random.default_rng(1).normal(0, 0.2, (len(network.spectra), 1))
    level, shape, covariance, _ = scatter_of(network.records(), network.solve(threshold=1e9)[1], STATIONS).pooled()
    assert level == pytest.approx(0.2, rel=0.08)
    assert shape == pytest.approx(0.05 * np.sqrt(1 - 1 / FREQUENCIES), rel=0.05)
    assert np.diag(covariance).mean() == pytest.approx(1)


def test_parts_are_the_groups_that_links_join():
    assert connected_parts([(4, 2), (1, 5), (5, 0), (2, 6)], 7).tolist() == [0, 0, 1, 2, 1, 0, 1]


def noisy_network(events=400, stations=8):
    """Flat sources over two decades, in noise that swamps the small ones at both ends of the band."""
    random, count, size = np.random.default_rng(2), events * stations, 24
    event, station = np.divmod(np.arange(count), stations)
    level = random.uniform(0, 2, events)
    signal = 10 ** (level[event] + np.linspace(-0.6, 0.3, stations)[station] + random.normal(0, 0.2, count))[:, None]
    noise = 10 ** (np.linspace(-1, 1, size) ** 2 * 1.2 - 0.9) * 10 ** random.normal(0, 0.2, (count, 1))

    def swings():
        return (random.normal(size=(count, size)) + 1j * random.normal(size=(count, size))) / np.sqrt(2)

    observed = np.log10(np.abs(signal * (1 + 0.6 * swings()) + noise * swings()))
    frequency_hz = np.geomspace(2, 40, size)
    expected = expected_noise(np.log10(np.abs(noise * swings())), frequency_hz)
    return level, Records(
        observed,
        np.arange(events + 1) * stations,
        station,
        np.full(count, stations),
        RecordNoise(expected, frequency_hz),
    )


def solved(records, stations=8):
    counts = np.bincount(np.concatenate([records.station, records.path])).astype(float)
    unknowns = Unknowns(
        np.zeros(stations + 1, int), np.arange(stations + 1) == stations, np.zeros(stations + 1), counts
    )
    terms, limit = decompose(lambda *state: block_share(records, *state), unknowns, records.log_amplitude.shape[1])
    return event_terms(records, terms, limit, least_records=0.5)


def test_noise_neither_bends_nor_raises_small_events():
    level, records = noisy_network()

    def excess(found):
        error = found.log_amplitude - level[:, None]
        return np.nanmean(error[level < 0.7], axis=0) - np.nanmean(error[level > 1.3], axis=0)

    found = solved(records)
    assert np.abs(excess(found)[2:-2]).max() < 0.04
    assert excess(solved(replace(records, noise=None)))[2] > 0.08
    assert found.support[level < 0.7][:, 1].mean() < 0.5 < found.support[level > 1.3][:, 1].mean()
    assert np.isfinite(found.log_amplitude[:, 8:16]).all()


def test_few_stations_do_not_keep_the_lowest_frequencies_that_noise_happened_to_lift():
    level, records = noisy_network(events=3000, stations=3)
    far_apart = replace(records.noise, frequency_hz=10.0 ** np.arange(24))  # a line then has one frequency to go by

    def lift(found):
        error = found.log_amplitude[:, :3] - level[:, None]
        return np.nanmean(error[(level > 0.5) & (level < 1)]) - np.nanmean(error[level > 1.6])

    by_line, by_itself = lift(solved(records, 3)), lift(solved(replace(records, noise=far_apart), 3))
    assert abs(by_line) < by_itself / 1.5


def test_noisiness_is_the_share_of_weight_that_noise_takes_over_the_count():
    station, terms = np.arange(4), np.full((5, 24), 0.1)
    noise = RecordNoise(np.full((4, 24), 0.0), np.geomspace(2, 40, 24), subtract=False)
    records = Records(np.full((4, 24), 0.5), np.array([0, 4]), station, np.full(4, 4), noise)
    share = (1 - 2.25 * 0.1) / (1 + 6 * 0.1)
    assert event_terms(records, terms, np.inf).noisiness == pytest.approx((1 - share) / (4 * share), rel=1e-4)
    assert event_terms(replace(records, noise=None), terms, np.inf).noisiness == 0


@pytest.mark.parametrize("log_unit", [-35, 35])
def test_records_are_weighed_alike_in_any_unit(log_unit):
    _, records = noisy_network()
    noise = replace(records.noise, log_amplitude=records.noise.log_amplitude + log_unit)
    scaled = replace(records, log_amplitude=records.log_amplitude + log_unit, noise=noise)
    terms = np.full((9, records.log_amplitude.shape[1]), 0.1)
    plain, found = weigh(records, terms, 1.0), weigh(scaled, terms, 1.0)
    assert 0.1 < (plain.share > 0).mean() < 1
    np.testing.assert_allclose(found.share, plain.share, atol=1e-5)
    np.testing.assert_allclose(found.residual, plain.residual, atol=1e-5)


def test_a_hum_stays_in_the_expected_noise_and_luck_does_not():
    frequency_hz = np.geomspace(2, 100, 48)
    noise = np.random.default_rng(3).normal(0, 0.1, (200, 48)) - np.log10(frequency_hz)
    noise[:, 39] += 1.5
    excess = expected_noise(noise, frequency_hz) + np.log10(frequency_hz)
    assert excess[:, 39].min() > 0.8
    assert excess[:, 3:25].std() < 0.04
    assert np.abs(excess[:, :25].mean(axis=0)).max() < 0.02
