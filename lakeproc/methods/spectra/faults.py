"""Samples that are not the ground's motion in the event: filled gaps, glitches and the onset of another event.

The thresholds were set on simulated records and on those of Weiyuan and Ridgecrest; `benchmarks/faults.py` measures
what they take.
"""

import numpy as np

from lakeproc.methods.arrays import Array
from lakeproc.methods.compiled import compiled

FLOAT32_STEP = 2.4e-7
LOG_CHANCE = -8.0  # of a straight run in a sound record, below which it is a fill
SIDE_SAMPLES = 16
GLITCH_RATIO = 8.0
GLITCH_SAMPLES = 3
GLITCH_SHARE = 0.05  # of the window's roughness; a smaller glitch does not move its spectrum
BEGUN_SHARE = 0.1  # of a third difference; the ringing that an anti-alias filter puts before an onset is less
LONE_SAMPLE_RATIO = 20.0
ONSET_SHARE = 0.25  # of a window: the time that the event's own first arrival is given to build up
RISE_SAMPLES = 4
SOUND, CONSTANT, FILLED, GLITCH = range(4)

# The kernels are plain loops, which numba compiles several times faster than array expressions.


@compiled
def first_fault(both: Array, noise_samples: int, onset: int, fills: bool, glitches: bool) -> tuple[int, bool, int]:
    """A record's first fault, whether it is in the signal window, and a fill's length or a glitch's index.

    `both` is the noise window and then the signal window. `onset` is that of `glitch_index`, for the signal.
    """
    noise, signal, step = both[:noise_samples], both[noise_samples:], quantum(both)
    constant = True
    for sample in signal:
        constant &= sample == signal[0]
    if constant:
        return CONSTANT, True, 0
    windows, least = (noise, signal), GLITCH_SHARE**0.5 * roughness(signal)
    for late in range(2 * fills):
        count = filled_samples(windows[late], step, noise[: late * noise_samples])
        if count > 0:
            return FILLED, late > 0, count
    for late in range(2 * glitches):
        index = glitch_index(windows[late], step, least, late * onset)
        if index >= 0:
            return GLITCH, late > 0, index
    return SOUND, False, 0


@compiled
def quantum(samples: Array) -> float:
    """The least step that the samples can take: 1 for whole counts, and otherwise the least that they show."""
    least, largest, whole = np.inf, 0.0, True
    for i in range(1, len(samples)):
        step, largest = abs(samples[i] - samples[i - 1]), max(largest, abs(samples[i]))
        whole = whole and step == np.floor(step)
        if 0 < step < least:
            least = step
    return 1.0 if whole else max(least, FLOAT32_STEP * largest)


@compiled
def filled_samples(samples: Array, step: float, earlier: Array) -> int:
    """The length of a run that is constant or straight, and too long to be so by chance; 0 if there is none.

    Where second differences beside a run average r steps in size, each is within one step with a chance near 1 / r,
    and a sample repeats with one near (r + 1.5) / 2.5 r². A run of n samples takes n − 2 such chances. The quieter
    side counts.

    `step` is the `quantum`. For a signal window, `earlier` is the noise window, which serves as a side at its start; a
    flat top at its largest or least sample is left to the test for clipping, unless it is at zero.
    """
    size = len(samples)
    for order in (1, 2):  # constant runs, then straight ones
        first = 0
        for last in range(order, size + 1):
            if last < size:
                change = samples[last] - samples[last - 1] - (order - 1) * (samples[last - 1] - samples[last - order])
                if abs(change) <= 1.001 * step * (order - 1):
                    continue
            count, rise = last - first, samples[last - 1] - samples[first]
            if count > 3:
                beside = min(
                    _mean_bend(samples, first - SIDE_SAMPLES, first), _mean_bend(samples, last, last + SIDE_SAMPLES)
                )
                if np.isfinite(beside):
                    if first < SIDE_SAMPLES:
                        beside = min(beside, _mean_bend(earlier, 0, len(earlier)))
                    odds = beside / step if order == 2 else 2.5 * beside**2 / (step * (beside + 1.5 * step))
                    unlikely = (count - 2) * np.log10(odds) > -LOG_CHANCE
                else:  # the whole window: only a count that flickers is a quiet sensor
                    unlikely = order == 1 or abs(rise) > 4 * step or step != 1
                for i in range(1, count):  # a line drawn across a gap never turns back
                    unlikely &= (samples[first + i] - samples[first + i - 1]) * np.sign(rise + step / 4) >= -step / 2
                    unlikely &= abs(samples[first + i] - samples[first] - rise * i / (count - 1)) <= 2 * step
                if unlikely and not (len(earlier) > 0 and _is_extreme(samples, samples[first + 1], 2 * step)):
                    return count
            first = last - order + 1
    return 0


@compiled
def _difference(samples: Array, i: int, order: int) -> float:
    if order == 2:
        return samples[i + 2] - 2 * samples[i + 1] + samples[i]
    return samples[i + 3] - 3 * samples[i + 2] + 3 * samples[i + 1] - samples[i]


@compiled
def _mean_bend(samples: Array, first: int, stop: int) -> float:
    total, count = 0.0, 0
    for i in range(max(first, 0), min(stop, len(samples)) - 2):
        total, count = total + abs(_difference(samples, i, 2)), count + 1
    return total / count if count > 2 else np.inf


@compiled
def _is_extreme(samples: Array, value: float, tolerance: float) -> bool:
    above = below = False
    for sample in samples:
        above, below = above or sample > value + tolerance, below or sample < value - tolerance
    return value != 0 and not (above and below)


@compiled
def roughness(samples: Array) -> float:
    """The root of the summed squares of third differences, in which a spike or a step stands out from ground motion."""
    total = 0.0
    for i in range(len(samples) - 3):
        total += _difference(samples, i, 3) ** 2
    return np.sqrt(total)


@compiled
def glitch_index(samples: Array, step: float, least: float, onset: int) -> int:
    """The index of a spike of up to three samples or of a step, whose third difference exceeds `least`; else −1.

    A wave is followed by its coda, while beside a glitch the record goes on as before. So a glitch has a third
    difference 8 times the upper quartile of those on either side. A first arrival can be as sharp, and so can a wave
    that the window's end cuts off. At the ends, and before the index `onset` unless the event has plainly begun, only a
    lone sample counts, which lies 20 times farther from the sample before it than its neighbours do.
    """
    size = len(samples)
    for i in range(size - 3):
        peak = abs(_difference(samples, i, 3))
        if peak <= max(least, 2 * GLITCH_RATIO * step):
            continue
        begun = False
        for j in range(min(i, onset) - 2 * GLITCH_SAMPLES):
            begun |= abs(samples[j] - samples[0]) > BEGUN_SHARE * peak
        if (i < onset and not begun) or min(i, size - 4 - i) < 2 * GLITCH_SAMPLES:
            level, spread = samples[i], step
            for j in range(max(i - 5, 0), min(i + 8, size)):
                spread = max(spread, abs(samples[j] - level) * (j != i + 1))
            if abs(samples[i + 1] - level) > LONE_SAMPLE_RATIO * spread:
                return i + 1
            continue
        limit, after = peak / GLITCH_RATIO, i + GLITCH_SAMPLES + 1
        before = i - GLITCH_SAMPLES - SIDE_SAMPLES
        if _is_smooth(samples, before, before + SIDE_SAMPLES, limit) and _is_smooth(
            samples, after, after + SIDE_SAMPLES, limit
        ):
            return i + 2
    return -1


@compiled
def _is_smooth(samples: Array, first: int, stop: int, limit: float) -> bool:
    """Whether three quarters of the third differences are below the limit; true where the window has none."""
    count = above = 0
    for i in range(max(first, 0), min(stop, len(samples) - 3)):
        count, above = count + 1, above + (abs(_difference(samples, i, 3)) > limit)
    return 4 * above <= count


@compiled
def later_onset(samples: Array, pick: int) -> tuple[float, int]:
    """The greatest factor by which the motion suddenly outgrows all that went before it, and the index where it does.

    factor(k) = max |x[k : k + m]| / max |x[: k]|, with x measured from its level before the index `pick`, m a tenth
    of the window, and k past the first quarter of what follows the pick. An event's own waves decay, or grow slowly.
    """
    size, level = len(samples), 0.0
    for i in range(max(pick, 1)):
        level += samples[i] / max(pick, 1)
    first, reach = pick + int(ONSET_SHARE * (size - pick)), max(size // 10, RISE_SAMPLES)
    so_far, best, at = 0.0, 0.0, 0
    for k in range(size):
        motion = abs(samples[k] - level)
        if k > first and motion > so_far > 0:
            ahead = motion
            for j in range(k, min(k + reach, size)):
                ahead = max(ahead, abs(samples[j] - level))
            if ahead / so_far > best:
                best, at = ahead / so_far, k
        so_far = max(so_far, motion)
    return best, at


def shared_onset(factor: Array, delay_s: Array, least_factor: float, tolerance_s: float) -> float | None:
    """The delay after the picks at which half of the stations, and three at least, see a `later_onset`; else None.

    A second event near the first has the same delay everywhere, which a site's echo and an S wave have not.
    """
    delays_s = delay_s[factor > least_factor]
    together = np.abs(delays_s[:, None] - delays_s) <= tolerance_s
    if together.sum(axis=1).max(initial=0) < max(len(factor) / 2, 3):
        return None
    return float(np.median(delays_s[together[together.sum(axis=1).argmax()]]))
