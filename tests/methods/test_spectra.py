import numpy as np
import pytest
from scipy.signal import butter, lfilter, sosfilt
from scipy.signal.windows import dpss

from lakeproc.methods.spectra.clipping import clip_scores
from lakeproc.methods.spectra.estimate import Estimator, displacement_power, log_grid
from lakeproc.methods.spectra.multitaper import Multitaper, slepian_tapers, taper_power
from lakeproc.methods.spectra.onset import onset_index
from lakeproc.methods.spectra.screening import passes_snr, without_noise

GRID = np.array(log_grid(0.5, 100, 64))
METHOD = Estimator(tuple(GRID), prewhiten=False, slepian=Multitaper())
WHITENED = Estimator(tuple(GRID))
METHODS = [METHOD, WHITENED, Estimator(tuple(GRID), slepian=Multitaper())]


def plain_eigenspectra(window, frequency, rate):
    tapers, ratios = dpss(len(window), 2, 3, norm=2, return_ratios=True)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(len(window)) / rate, frequency))
    return np.abs((tapers * (window - window.mean())) @ waves) ** 2, ratios


def pulse(seconds, derivative, rate=500.0, corner_hz=30.0, area=2.5):
    """A Brune pulse 0.1 s into the window."""
    frequency = np.fft.rfftfreq(8192, 1 / rate)
    spectrum = area / (1 + 1j * frequency / corner_hz) ** 2 * np.exp(-0.2j * np.pi * frequency - (frequency / 120) ** 8)
    return np.fft.irfft(spectrum * (2j * np.pi * frequency) ** derivative * rate)[None, : round(seconds * rate)]


@pytest.mark.parametrize("length", [50, 101, 1000])
def test_tapers_equal_scipys(length):
    tapers, ratios = slepian_tapers(length, 2.5, 4)
    expected, expected_ratios = dpss(length, 2.5, 4, norm=2, return_ratios=True)
    np.testing.assert_allclose(np.abs(tapers), np.abs(expected), atol=1e-9)
    np.testing.assert_allclose(ratios, expected_ratios, atol=1e-9)


def test_batch_equals_a_direct_transform_of_each_window():
    windows = np.random.default_rng(0).normal(5, 1, (4, 100))
    expected = [plain_eigenspectra(window, np.fft.rfftfreq(128, 0.01), 100)[0].mean(axis=0) for window in windows]
    np.testing.assert_allclose(taper_power(windows, 128, Multitaper()), expected, rtol=1e-9, atol=1e-12)


def test_grid_values_equal_a_direct_transform_averaged_over_each_cell():
    window = np.random.default_rng(1).normal(size=100) * np.exp(-np.arange(100) / 30)
    band, within = (GRID > 2) & (GRID < 44), (GRID[1] / GRID[0]) ** np.linspace(-0.475, 0.475, 20)
    direct = np.array([plain_eigenspectra(window, centre * within, 100)[0].mean() for centre in GRID[band]])
    energy = np.diff(window, prepend=window[0]) ** 2
    gain = np.average((dpss(100, 2, 3, norm=2) ** 2).mean(axis=0), weights=energy)
    power, _ = displacement_power(window[None], window[None], 100.0, "displacement", METHOD)
    np.testing.assert_allclose(np.log10(power[0, band]) / 2, np.log10(direct / gain / 100**2) / 2, atol=0.02)


def test_adaptive_weights_solve_thomsons_equation():
    window = np.cumsum(np.random.default_rng(2).normal(size=200))
    eigenspectra, ratios = plain_eigenspectra(window, np.fft.rfftfreq(256), 1)
    spectrum, ratios = eigenspectra[:2].mean(axis=0), ratios[:, None]
    for _ in range(200):
        weights = ratios * (spectrum / (ratios * spectrum + (1 - ratios) * window.var())) ** 2
        spectrum = (weights * eigenspectra).sum(axis=0) / weights.sum(axis=0)
    found = taper_power(window[None], 256, Multitaper(adaptive=True))[0]
    assert np.percentile(np.abs(np.log10(found / spectrum)), 90) < 0.01


@pytest.mark.parametrize(("motion", "derivative"), [("displacement", 0), ("velocity", 1), ("acceleration", 2)])
@pytest.mark.parametrize("seconds", [0.6, 1.0, 2.0])
@pytest.mark.parametrize("method", METHODS[:2])
def test_a_pulse_has_its_own_spectrum_in_any_window(seconds, motion, derivative, method):
    window = pulse(seconds, derivative)
    power, _ = displacement_power(window, window, 500.0, motion, method)
    band = ((2 if derivative else 5) <= GRID) & (GRID <= 40)
    np.testing.assert_allclose(np.log10(power[0, band]) / 2, np.log10(2.5 / (1 + (GRID[band] / 30) ** 2)), atol=0.04)


def ringing_paths(count=60):
    """Velocity at 100 Hz from an impulse 0.1 s into the window, with a coda that outlasts it."""
    time_s = np.arange(1024) / 100 - 0.1
    return np.diff(np.random.default_rng(6).normal(size=(count, 1024)) * (time_s > 0) * np.exp(-abs(time_s) / 1.5))


def with_source(paths, corner_hz, band):
    """The records of a Brune source through the paths, and its log amplitudes in the band."""
    pole = np.exp(-2 * np.pi * corner_hz / 100)
    truth = -2 * np.log10(np.abs(1 - pole * np.exp(-2j * np.pi * GRID[band] / 100)))
    return lfilter([1], np.poly([pole, pole]), paths), truth


@pytest.mark.parametrize("corner_hz", [1.5, 4, 12])
@pytest.mark.parametrize("samples", [60, 100, 200])
def test_prewhitening_gives_a_source_back_through_a_ringing_path(corner_hz, samples):
    paths, band = ringing_paths(), (GRID >= 2) & (GRID <= 40)
    records, truth = with_source(paths, corner_hz, band)

    def worst_bias(method):
        alone, both = (
            displacement_power(x[:, :samples], x[:, :50], 100.0, "velocity", method)[0] for x in (paths, records)
        )
        return np.abs(np.log10(both / alone)[:, band].mean(axis=0) / 2 - truth).max()

    assert worst_bias(WHITENED) < 0.05
    assert samples > 100 or worst_bias(WHITENED) < worst_bias(METHOD) / 2


def test_with_a_lead_the_coda_of_an_earlier_wave_does_not_bend_a_source():
    early, late = ringing_paths(120).reshape(2, 60, -1)
    paths, band = early + 1.5 * np.roll(late, 150, axis=1) * (np.arange(1023) >= 150), (GRID >= 1.5) & (GRID <= 40)
    records, truth = with_source(paths, 4, band)

    def worst_bias(lead):
        alone, both = (
            displacement_power(x[:, 150:250], x[:, :50], 100.0, "velocity", WHITENED, x[:, 150 - lead : 150])[0]
            for x in (paths, records)
        )
        return np.abs(np.log10(both / alone)[:, band].mean(axis=0) / 2 - truth).max()

    assert worst_bias(85) < 0.02 < worst_bias(0) / 2


@pytest.mark.parametrize("rate_hz", [20.0, 100.0, 2000.0])
def test_prewhitening_stays_finite_and_true_on_odd_windows(rate_hz):
    count, random = round(rate_hz), np.random.default_rng(7)
    white, turns = random.normal(size=(40, count)), np.arange(count) / count
    swell = white + 500 / rate_hz**0.5 * np.sin(2 * np.pi * (0.2 * turns + random.random((40, 1))))
    low_passed = sosfilt(butter(8, 0.3, output="sos"), white)
    odd = np.vstack([np.zeros(count), np.arange(count) == count // 2, np.sin(14 * np.pi * turns), turns])

    def level(windows, low, high):
        power, _ = displacement_power(windows, windows, rate_hz, "displacement", WHITENED)
        return np.log10(power[:, (low < GRID) & (high > GRID)]).mean() / 2

    power, _ = displacement_power(odd, odd, rate_hz, "velocity", WHITENED)
    assert np.isfinite(power[:, 0.45 * rate_hz > GRID]).all()
    assert level(swell, 4, 0.4 * rate_hz) == pytest.approx(level(white, 4, 0.4 * rate_hz), abs=0.05)
    assert level(low_passed, 1, 0.12 * rate_hz) == pytest.approx(level(white, 1, 0.12 * rate_hz), abs=0.06)


@pytest.mark.parametrize("method", METHODS)
def test_noise_compares_with_signal_at_any_length_and_stops_below_nyquist(method):
    random = np.random.default_rng(3)
    signal, noise = displacement_power(
        random.normal(size=(400, 200)), random.normal(size=(400, 80)), 50.0, "velocity", method
    )
    assert np.array_equal(np.isnan(signal[0]), GRID > 22.5)
    band = (GRID > 2) & (GRID < 22)
    np.testing.assert_allclose(noise[:, band].mean(axis=0) / signal[:, band].mean(axis=0), 1, atol=0.15)


def test_a_steady_coda_is_not_clipped_if_its_own_trace_goes_further():
    coda = np.sin(np.arange(100) * 0.71)[None] * 5000
    assert clip_scores(coda)[0] > 0
    assert clip_scores(coda, np.hstack([coda, 1.1 * coda]))[0] > 0
    assert clip_scores(coda, np.hstack([coda, 2 * coda]))[0] == 0


def test_clipping_is_found_with_or_without_a_flat_top():
    time = np.arange(100) / 100
    random = np.random.default_rng(4)
    sound = 1e6 * np.sin(2 * np.pi * 7.3 * time) * np.exp(-3 * time)
    hard = np.clip(sound, -6e5, 6e5)
    soft = 1e5 * np.tanh(sound / 1e5) + random.normal(0, 300, 100)
    swell = 1e6 * np.sin(2 * np.pi * 0.6 * time)
    assert (clip_scores(np.array([sound, hard, soft, swell, 0 * time])) > 0).tolist() == [
        False,
        True,
        True,
        False,
        False,
    ]
    assert (clip_scores(random.normal(size=(2000, 100)) * np.exp(-3 * time)) > 0).mean() < 0.002


def test_snr_rules_count_only_the_frequencies_that_exist():
    snr = np.array([[4] * 10, [4] * 8 + [2.5, 1], [4] * 8 + [1, 1], [4] * 7 + [2.5] * 3, [4] * 5 + [np.nan] * 5])
    assert passes_snr(np.log10(snr), np.zeros(snr.shape), [(2, 0.9), (3, 0.75)]).tolist() == [
        True,
        True,
        False,
        False,
        True,
    ]
    assert passes_snr(np.zeros((1, 5)), np.full((1, 5), np.nan), [(2, 0.9)]).all()


def test_noise_power_is_subtracted_up_to_a_half():
    found = without_noise(np.log10([[5.0, 5, 5]]), np.log10([[3.0, 50, np.nan]]))
    np.testing.assert_allclose(10**found, [[4, 5 / np.sqrt(2), 5]], rtol=1e-6)


def test_onset_is_where_the_variance_rises():
    samples = np.random.default_rng(5).normal(size=120)
    samples[47:] *= 1 + 30 * np.exp(-np.arange(73) / 15)
    assert abs(onset_index(samples) - 47) <= 1
