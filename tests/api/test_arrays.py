import numpy as np
import pytest

import lakeproc
from lakeproc.methods.correction.registry import METHODS

FREQUENCY_HZ = np.geomspace(1, 60, 40)
ATTENUATION = -np.pi * 0.02 * FREQUENCY_HZ / np.log(10)


def spectra(gamma=1, k=0.32):
    """Sources of about 2 MPa at arbitrary levels, from the closed form."""
    rng = np.random.default_rng(0)
    moment_nm, stress_drop_mpa = 10 ** rng.uniform(11, 14, 400), 2 * 10 ** rng.normal(0, 0.1, 400)
    corner_hz = k * 3000 * (16 / 7 * 1e6 * stress_drop_mpa / moment_nm) ** (1 / 3)
    source = -np.log10(1 + (FREQUENCY_HZ / corner_hz[:, None]) ** (2 * gamma)) / gamma
    noise = rng.normal(0, 0.01, source.shape) + rng.normal(0, 3, (400, 1))
    return source + ATTENUATION + noise, moment_nm, corner_hz


@pytest.mark.parametrize("method", METHODS)
def test_every_method_recovers_the_sources_and_the_attenuation(method):
    log_amplitude, moment_nm, corner_hz = spectra()
    fits = lakeproc.correct_spectra(FREQUENCY_HZ, log_amplitude, moment_nm, method=method, shear_velocity_km_s=3)
    assert np.median(fits.stress_drop_mpa) == pytest.approx(2, rel=0.15)
    assert np.median(fits.bin_stress_drop_mpa) == pytest.approx(2, rel=0.15)
    assert fits.corner_hz == pytest.approx(corner_hz, rel=0.15)
    assert np.ptp(fits.log_ecs - ATTENUATION) < 0.05


def test_settings_choose_the_model_and_missing_frequencies_are_passed_over():
    log_amplitude, moment_nm, _ = spectra(gamma=2, k=0.21)
    log_amplitude[:50, FREQUENCY_HZ > 15] = np.nan
    settings = {"source.model": "boatwright", "spectra.phase": "S"}
    fits = lakeproc.correct_spectra(
        FREQUENCY_HZ.tolist(), log_amplitude, moment_nm, shear_velocity_km_s=np.full(400, 3), settings=settings
    )
    assert np.median(fits.stress_drop_mpa) == pytest.approx(2, rel=0.15)
    assert fits.misfit.max() < 0.02
    assert (fits.resolved[:50] == (fits.corner_hz[:50] <= 0.8 * FREQUENCY_HZ[FREQUENCY_HZ <= 15][-1])).all()
    assert not fits.resolved[:50].all() and fits.resolved[50:].all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "best"}, "must be one of desc"),
        ({"frequency_hz": FREQUENCY_HZ[::-1]}, "frequency_hz must rise"),
        ({"log_amplitude": np.zeros((40, 400))}, r"shape \(40, 400\)"),
        ({"log_amplitude": np.full((400, 40), np.nan)}, "row 0 of log_amplitude"),
        ({"moment_nm": np.zeros(400)}, "moment_nm must be"),
        ({"moment_nm": np.full(400, 1e12)}, "1 magnitude bins"),
        ({"shear_velocity_km_s": 3464}, "at most 10 km/s"),
        ({"moment_band_hz": (100, 200)}, "holds none"),
        ({"settings": {"screening.min_stations": 3}}, "does not apply to arrays"),
    ],
)
def test_bad_arrays_are_named(change, message):
    log_amplitude, moment_nm, _ = spectra()
    arguments = {"frequency_hz": FREQUENCY_HZ, "log_amplitude": log_amplitude, "moment_nm": moment_nm}
    with pytest.raises(lakeproc.InputError, match=message):
        lakeproc.correct_spectra(**arguments | change)
