"""Keeping a few events that are no earthquakes' spectra, such as glitches and blasts, from moving a correction."""

import numpy as np

from lakeproc.methods.arrays import Mask
from lakeproc.methods.correction.problem import LEAST_FREQUENCIES, Correction, Options, Sample
from lakeproc.methods.fitting import fit_corners

LEAST_RATIO = 3.0  # of the median misfit; complex ruptures stay below this
SPREADS = 4.0
LEAST_SHARE = 0.01  # fewer cannot move a bin's median, and are not worth a second solution


def misfitting(sample: Sample, first: Correction, options: Options) -> Mask:
    """The events that the source model fits far worse than the rest under a `first` correction, if they could matter.

    Their log misfit exceeds the median by log 3, and by four robust standard deviations.
    """
    weight = sample.weight * np.isfinite(first.log_ecs)
    fitted, misfit = (weight > 0).sum(axis=1) >= LEAST_FREQUENCIES, np.full(len(weight), np.nan)
    if not fitted.any():
        return fitted
    corrected = np.nan_to_num(sample.log_amplitude[fitted] - first.log_ecs)
    misfit[fitted] = fit_corners(sample.frequency_hz, corrected, options.model, weight[fitted]).misfit
    excess = np.log10(np.maximum(misfit, 1e-3))
    excess -= np.nanmedian(excess)
    far = excess > max(np.log10(LEAST_RATIO), SPREADS * 1.48 * np.nanmedian(np.abs(excess)))
    return far & (far.sum() > max(LEAST_SHARE * len(far), 1))
