from dataclasses import replace

import numpy as np
import pytest
from event_samples import FREQUENCY, sample_of, sizes

from lakeproc.methods.correction.completeness import complete_band
from lakeproc.methods.correction.joint import most_likely
from lakeproc.methods.correction.problem import Options

ENDS = (FREQUENCY < 3) | (FREQUENCY > 27)


def test_a_band_is_cut_for_the_sizes_that_lose_support_there_whatever_one_event_shows():
    mw = np.random.default_rng(0).permutation(np.linspace(1, 3, 160))
    weight = np.where((mw[:, None] < 2) & ENDS, 0.3, 1.0)
    expected = weight == 1
    weight[mw.argmin()], weight[mw.argmax()] = 1, 0.1
    np.testing.assert_array_equal(complete_band(mw, weight), expected)


@pytest.mark.parametrize(
    ("count", "weak"),
    [(160, lambda mw: mw > 2), (160, lambda mw: mw > 0), (39, lambda mw: mw < 2), (1, lambda mw: mw < 2)],
    ids=["large events", "all events", "too few to part", "one event"],
)
def test_nothing_is_cut_unless_larger_events_do_better(count, weak):
    mw = np.linspace(1, 3, count)
    assert complete_band(mw, np.where(weak(mw)[:, None] & ENDS, 0.0, 1.0)).all()


def level_errors(frequencies):
    """With small events lifted there: the error of the level if their support does not show it, and if it does."""
    mw, ratio = sizes(600, random := np.random.default_rng(0))
    near_noise = (mw < np.median(mw))[:, None] & frequencies
    unaware = sample_of(0.08 * near_noise - np.log10(1 + ratio**2), mw, 0.06, random)
    aware = replace(unaware, support=np.where(near_noise, 0.3, 1.0))
    return [np.median(most_likely(each, Options()).found.log_stress_drop) - np.log10(0.2) for each in (unaware, aware)]


def test_noise_at_the_top_of_small_events_bands_does_not_move_the_level():
    unaware, aware = level_errors(FREQUENCY > 27)
    assert unaware > 0.1
    assert abs(aware) < 0.05


def test_noise_at_both_ends_moves_it_less_than_half_as_far():
    unaware, aware = level_errors(ENDS)
    assert abs(aware) < unaware / 2
