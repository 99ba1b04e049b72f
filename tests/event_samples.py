"""Simulated event terms, for the tests of the source shape and its errors."""

import numpy as np

from lakeproc.methods.correction.problem import Sample

FREQUENCY = np.geomspace(2, 40, 24)
LEVELLED = FREQUENCY <= 4


def levelled(terms, mw, variance):
    constants = np.full(len(mw), 3464.0), np.full(len(mw), variance), np.eye(len(FREQUENCY))
    terms = terms - terms[:, LEVELLED].mean(axis=1, keepdims=True)
    return Sample(FREQUENCY, terms, FREQUENCY[LEVELLED], 1.5 * mw + 9.1, *constants)


def sample_of(log_spectra, mw, noise, random):
    return levelled(log_spectra - 0.02 * FREQUENCY + random.normal(0, noise, log_spectra.shape), mw, noise**2)


def sizes(count, random):
    """Mw, and frequency over corner, for sources of about 0.2 MPa."""
    mw = 1.2 + random.gamma(2, 0.3, count)
    corner_hz = 0.32 * 3464 * (16 / 7 * 0.2e6 * 10 ** (random.normal(0, 0.3, count) - 1.5 * mw - 9.1)) ** (1 / 3)
    return mw, FREQUENCY / corner_hz[:, None]
