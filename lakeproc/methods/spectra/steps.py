"""Changes of gain or sensor that nobody recorded, found as steps in a station's residuals over time.

Residuals also step when the earthquakes move, as paths and radiation change. A gain scales the noise too, so a modest
step counts only if the noise steps with it. The thresholds were set on Weiyuan and Ridgecrest.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lakeproc.methods.arrays import Array, Indices, Mask

LEAST_SIDE = 6  # values before and after a step
LONG_SIDE = 24  # a step with fewer values on a side must be larger, as one swarm may make it
LONGEST_SIDE = 128  # over more values, the noise drifts with the seasons
LEAST_SCORE = 6.0  # standard errors
LEAST_WITH_NOISE, LEAST_ALONE = 0.2, 0.55  # in log amplitude
NOISE_TOLERANCE = 0.35  # of the step
LEAST_SCATTER = 0.03
LEAST_SENSORS = 3
LEAST_SENSITIVITY_ERROR = 0.75
SAME_GAIN = 0.1
MOST_ROUNDS = 40


class Step(NamedTuple):
    row: int
    """The first time after it."""
    size: float
    """In log amplitude, in the band where it is clearest."""
    score: float


def medians(values: Array, axis: int) -> Array:
    """Of the values that are not NaN; NaN where there is none."""
    ranked, count = np.sort(values, axis), np.isfinite(values).sum(axis, keepdims=True)
    low, high = (np.take_along_axis(ranked, np.maximum(count - less, 0) // 2, axis) for less in (1, 0))
    return ((low + high) / 2).squeeze(axis)


def clearest_step(values: Array, noise: Array) -> Step | None:
    """The step that stands out most in one series, if any is large enough. Both arrays are (time,), with NaN gaps.

    score = |mean after − mean before| / (σ √(1/n₁ + 1/n₂)), over stretches of 8, 16, … values either side, so that a
    change which is undone again shows too. σ is from successive differences.
    """
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) < 2 * LEAST_SIDE:
        return None
    series = values[rows]
    scatter = max(1.05 * float(np.median(np.abs(np.diff(series)))), LEAST_SCATTER)
    local = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(series, 2, "reflect"), 5), axis=1)
    series = series.clip(local - 3 * scatter, local + 3 * scatter)
    total, at = np.append(0, np.cumsum(series)), np.arange(LEAST_SIDE, len(series) - LEAST_SIDE + 1)
    found = []
    for reach in 2 ** np.arange(3, np.log2(len(series)) + 1).astype(int):
        first, stop = np.maximum(at - reach, 0), np.minimum(at + reach, len(series))
        size = (total[stop] - total[at]) / (stop - at) - (total[at] - total[first]) / (at - first)
        score = np.abs(size) / (scatter * np.sqrt(1 / (stop - at) + 1 / (at - first)))
        best = int(score.argmax())
        if score[best] < LEAST_SCORE:
            continue
        before, after = rows[first[best] : at[best]], rows[at[best] : stop[best]]
        own, margin = _size_and_margin(values, noise, before, after)
        if margin >= 1:
            found.append(Step(int(after[0]), own, float(score[best])))
    return max(found, key=lambda step: step.score, default=None)


def _size_and_margin(values: Array, noise: Array, before: Indices, after: Indices) -> tuple[float, float]:
    """The step between two sets of rows, and how many times it is the least that counts."""
    if not (count := min(len(before), len(after))):
        return 0.0, 0.0
    own, echo = (float(medians(each[after], 0) - medians(each[before], 0)) for each in (values, noise))
    least = LEAST_WITH_NOISE if abs(echo - own) <= NOISE_TOLERANCE * abs(own) else LEAST_ALONE
    return own, abs(own) / least / max(LONG_SIDE / count, 1) ** 0.5


def sensor_steps(level: Array, noise: Array) -> tuple[list[list[Step]], Array]:
    """Each sensor's steps, and the level (time, band) of the sensors together once those are taken out.

    A sensor is measured against the median of those that recorded with it. The clearest steps are taken out first,
    since they pull that median, and make the other sensors seem to step the other way.

    `level` and `noise` are (time, sensor, band), in log amplitude, with NaN where a sensor has no record.
    """
    level, steps = level.copy(), [list[Step]() for _ in range(level.shape[1])]
    level[np.isfinite(level).sum(axis=1, keepdims=True).repeat(level.shape[1], axis=1) < LEAST_SENSORS] = np.nan
    given = level.copy()
    for _ in range(MOST_ROUNDS):
        residual = level - medians(level, 1)[:, None]
        candidates = [
            (step, sensor)
            for sensor, own in enumerate(steps)
            if (step := _next_step(residual[:, sensor], noise[:, sensor], own))
        ]
        if not candidates:
            break
        best = max((step for step, _ in candidates), key=lambda step: step.score)
        for step, sensor in candidates:
            if step.score >= 0.7 * best.score and step.size * best.size > 0:
                steps[sensor] = sorted([*steps[sensor], step])
        for _ in range(3):
            for sensor in (sensor for sensor, own in enumerate(steps) if own):
                others = medians(np.delete(level, sensor, axis=1), 1)
                for part in _stretches(steps[sensor], len(level)):
                    level[part, sensor] -= np.nan_to_num(medians(level[part, sensor] - others[part], 0))
    common = medians(level, 1)
    residual = given - common[:, None]
    steps = [_confirmed(own, residual[:, sensor], noise[:, sensor]) for sensor, own in enumerate(steps)]
    return [_resized(own, residual[:, sensor]) for sensor, own in enumerate(steps)], common


def _confirmed(steps: list[Step], residual: Array, noise: Array) -> list[Step]:
    """Those that still count between their neighbours. The weakest goes first, which lengthens the others' sides.

    The search tries many stretches, and in one of them the noise may follow a swarm's residuals by chance.
    """

    def margin(before: slice, after: slice, band: int) -> float:
        rows = np.flatnonzero(np.isfinite(residual[:, band]))
        first, at, stop = np.searchsorted(rows, [before.start, after.start, after.stop])
        sides = rows[first:at][-LONGEST_SIDE:], rows[at:stop][:LONGEST_SIDE]
        return _size_and_margin(residual[:, band], noise[:, band], *sides)[1]

    bands = range(residual.shape[1])
    margins = [max(margin(*sides, band) for band in bands) for sides in pairwise(_stretches(steps, len(residual)))]
    if min(margins, default=1) >= 1:
        return steps
    weakest = int(np.argmin(margins))
    return _confirmed(steps[:weakest] + steps[weakest + 1 :], residual, noise)


def _resized(steps: list[Step], residual: Array) -> list[Step]:
    """As measured against the other sensors once all steps are known, without those that then prove small."""
    levels = [medians(residual[part], 0) for part in _stretches(steps, len(residual))]
    sizes = np.nan_to_num(np.diff(levels, axis=0))
    resized = [step._replace(size=float(max(own, key=abs))) for step, own in zip(steps, sizes, strict=True)]
    kept = [step for step in resized if abs(step.size) >= LEAST_WITH_NOISE]
    return kept if len(kept) == len(steps) else _resized(kept, residual)


def _stretches(steps: list[Step], length: int) -> list[slice]:
    edges = [0, *(step.row for step in steps), length]
    return list(map(slice, edges[:-1], edges[1:]))


def _next_step(residual: Array, noise: Array, known: list[Step]) -> Step | None:
    found = [
        step._replace(row=step.row + part.start)
        for part in _stretches(known, len(residual))
        for band in range(residual.shape[1])
        if (step := clearest_step(residual[part, band], noise[part, band]))
    ]
    return max(found, key=lambda step: step.score, default=None)


def network_step(level: Array, magnitude: Array, noise: Array) -> Step | None:
    """A step that all sensors share, which no residual shows: one of the events' level against their magnitude.

    Failing that, one of the same size in the noise of every sensor. `level` and `magnitude` are (time,), and `noise` is
    (time, sensor).
    """
    noise = noise - medians(noise, 0)
    known = np.isfinite(level + magnitude)
    if known.sum() >= 2 * LEAST_SIDE:
        # From successive events, which a step does not touch.
        rise, run = np.diff(level[known]), np.diff(magnitude[known])
        telling = np.abs(run) > max(np.quantile(np.abs(run), 0.75) - 1e-9, 0)
        slope = np.median(rise[telling] / run[telling]) if telling.any() else 0.0
        if step := clearest_step(level - slope * magnitude, medians(noise, 1)):
            return step
    if step := clearest_step(medians(noise, 1), medians(noise, 1)):
        each = medians(noise[step.row :], 0) - medians(noise[: step.row], 0)
        each = each[np.isfinite(each)]
        if len(each) >= LEAST_SENSORS and np.abs(each - step.size).max() <= NOISE_TOLERANCE * abs(step.size):
            return step
    return None


def blamed(steps: list[list[Step]], shared: Step, residual: Array) -> list[list[Step]] | None:
    """Where most sensors step together, the few that do not seem to step against them and against the magnitudes.

    The steps as they then truly are; or None if no sensor is plainly free of the `shared` one.
    `residual` is (time, sensor): the level less that of the sensors together.
    """
    rank = np.cumsum(np.isfinite(residual), axis=0)

    def is_near(step: Step, sensor: int) -> bool:
        return bool(abs(rank[step.row, sensor] - rank[shared.row, sensor]) <= 2 * LEAST_SIDE)

    others = [[step for step in own if not is_near(step, sensor)] for sensor, own in enumerate(steps)]
    size, count = np.full(len(steps), np.nan), np.zeros(len(steps))
    for sensor, own in enumerate(others):
        part = next(part for part in _stretches(own, len(residual)) if part.start <= shared.row < part.stop)
        before, after = residual[part.start : shared.row, sensor], residual[shared.row : part.stop, sensor]
        count[sensor] = min(np.isfinite(before).sum(), np.isfinite(after).sum())
        if count[sensor] >= LEAST_SIDE / 2:
            size[sensor] = medians(after, 0) - medians(before, 0) + shared.size
    least = LEAST_WITH_NOISE * np.sqrt(np.maximum(LONG_SIDE / np.maximum(count, 1), 1))
    steady = (count >= LEAST_SIDE) & (abs(shared.size) - 2 * np.abs(size) >= least)
    changed = np.abs(size) > abs(shared.size) / 2
    if not steady.any() or not changed.any():
        return None
    # The sensors against each other give the time and the sizes better than the magnitudes do.
    residual = residual - medians(residual[:, steady], 1)[:, None]
    contrast = medians(residual[:, changed], 1)
    found = clearest_step(contrast, contrast)
    row = found.row if found and abs(found.row - shared.row) <= 2 * LEAST_SIDE else shared.row
    for sensor in np.flatnonzero(changed).tolist():
        others[sensor].append(Step(row, shared.size, shared.score))
    return [_resized(sorted(own), residual[:, sensor, None]) for sensor, own in enumerate(others)]


def standing_out(level: Array, new: Mask) -> Array:
    """Each sensor's lasting offset from the others in a few new events; 0 unless it is large and beyond doubt.

    `level` is (time, sensor), less the stored terms, with NaN where a sensor has no record. The offset has to show in
    the `new` times alone too.
    """
    enough = np.isfinite(level).sum(axis=1) >= LEAST_SENSORS
    residual, new = (level - medians(level, 1)[:, None])[enough], new[enough]
    if len(residual) < LEAST_SIDE or not new.any():
        return np.zeros(level.shape[1])
    offset, count = medians(residual, 0), np.isfinite(residual).sum(axis=0)
    scatter = 1.48 * medians(np.abs(residual - offset), 0)
    least = np.maximum(LEAST_ALONE, LEAST_SCORE * scatter / np.sqrt(count + 1e-9))
    lasts = medians(residual[new], 0) * offset > offset**2 / 2
    return np.where((count >= LEAST_SIDE) & (np.abs(offset) >= least) & lasts, offset, 0.0)


def far_levels(level: Array, epochs: Iterable[Sequence[int]] = ()) -> Array:
    """Each sensor's log level over the median one, where no site's amplification explains it; else 0.

    Each of `epochs` lists the rows of one channel whose gain changed while its stated response did not. That response
    is taken to be of the row that is closest to the median, and to be wrong for those that differ from it.
    """
    offset = level - np.median(level)
    far = np.abs(offset) > max(LEAST_SENSITIVITY_ERROR, 3 * 1.48 * np.median(np.abs(offset)))
    for rows in map(list, epochs):
        far[rows] |= np.abs(offset[rows] - min(offset[rows], key=abs)) > SAME_GAIN
    return np.where(far & (len(level) > LEAST_SENSORS), offset, 0.0)
