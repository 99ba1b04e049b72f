import numpy as np
import pytest
from scipy.stats import median_abs_deviation

from lakeproc.methods.magnitudes.calibration import robust_sigma
from lakeproc.methods.magnitudes.scale import Rival, judge_anchor


def anchor(kind, mw_difference=0.0, error=0.23, used=False):
    return Rival(kind, used, mw_difference, 10 ** (1.5 * mw_difference), error, 100)


@pytest.mark.parametrize(
    ("rivals", "assumed", "reason"),
    [
        ([], True, None),
        ([anchor("known-mw", 0.04, 0.05)], False, None),
        ([anchor("response", 0.04, 0.4)], True, None),
        ([anchor("response", 0.2, 0.2)], True, None),
        ([anchor("known-mw", -0.2, 0.05)], True, "the published Mw contradict Mw = M"),
        ([anchor("known-mw", 0.0, 0.05), anchor("response", 0.4, 0.2)], True, "the responses contradict Mw = M"),
        ([anchor("response", 6.0, 0.1)], True, None),
    ],
)
def test_mw_equal_to_m_is_assumed_until_a_surer_anchor_confirms_or_any_contradicts_it(rivals, assumed, reason):
    used = anchor("magnitude", used=True)
    assert judge_anchor(used, [used, *rivals], 0.15) == (assumed, reason)


def test_a_measured_or_declared_scale_is_not_assumed():
    measured, declared = anchor("response", used=True), anchor("magnitude", error=0.02, used=True)
    assert judge_anchor(measured, [measured, anchor("magnitude", 0.5)], 0.15) == (False, None)
    assert judge_anchor(declared, [declared], 0) == (False, None)


@pytest.mark.parametrize("count", [1, 2, 7, 500])
def test_the_robust_sigma_is_scipys(count):
    values = np.random.default_rng(count).standard_t(2, count)
    assert robust_sigma(values) == pytest.approx(median_abs_deviation(values, scale="normal"), rel=1e-4)


def test_the_robust_sigma_of_nothing_or_with_a_gap_is_unknown():
    assert np.isnan(robust_sigma(np.empty(0)))
    assert np.isnan(robust_sigma(np.array([1.0, np.nan, 2.0, 4.0])))
