"""Searching cut windows for faults: each on its own, those of one event together, and those of one channel."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lakeproc.methods.spectra import faults
from lakeproc.methods.spectra.clipping import NEAR, clip_scores, shared_limit
from lakeproc.pipeline.stages.spectra.transform import Record
from lakeproc.pipeline.stages.spectra.windows import Unusable, Window
from lakeproc.settings.spectra import SpectraSettings
from lakeproc.tables import reasons

LEAST_RANGE_COUNTS = 400
ONSET_LEADS = 2.5  # a first arrival lies within this many times `pre_pick_s` of the window's start
LONE_ONSET_FACTOR = 8.0
SHARED_ONSET_FACTOR = 2.5
SHARED_ONSET_SHARE = 0.08  # of the window's length


class Onset(NamedTuple):
    factor: float
    delay_s: float


def checked(window: Window, spectra: SpectraSettings) -> Window:
    """The window if `check_window` passes it. A fault in its lead costs only the lead."""
    check_window(window, spectra)
    try:
        if len(window.lead):
            check_window(window._replace(noise=window.lead), spectra)
    except Unusable:
        return window._replace(lead=window.lead[:0])
    return window


def check_window(window: Window, spectra: SpectraSettings) -> None:
    """Raise Unusable if the channel is dead, or either window holds a filled gap or a glitch."""
    both, rate_hz = np.concatenate([window.noise, window.signal], dtype=float), window.trace.sample_rate_hz
    onset = round(ONSET_LEADS * spectra.pre_pick_s * rate_hz) + faults.GLITCH_SAMPLES
    sought = spectra.faults
    fault, late, where = faults.first_fault(
        both, len(window.noise), onset, "filled-gaps" in sought, "glitches" in sought
    )
    name = "signal" if late else "noise"
    if fault == faults.CONSTANT:
        raise Unusable(reasons.DEAD, "constant samples")
    if fault == faults.FILLED:
        raise Unusable(reasons.GAP, f"{where} samples of the {name} window are padded or filled in")
    if fault == faults.GLITCH:
        raise Unusable(reasons.GLITCH, f"{where / rate_hz:.3f} s into the {name} window")


def later_onset(record: Record, spectra: SpectraSettings) -> Onset:
    """The least among the record's components, as an arrival shows on all of them."""
    rate_hz = record.windows[0].trace.sample_rate_hz
    pick = round(spectra.pre_pick_s * rate_hz)
    factor, index = min(faults.later_onset(window.signal.astype(float), pick) for window in record.windows)
    return Onset(factor, (index - pick) / rate_hz)


def overrun(records: Sequence[Record], spectra: SpectraSettings) -> list[str | None]:
    """For each of one event's records, a station each: how a later event shows in it, if one does."""
    if "other-events" not in spectra.faults or not records:
        return [None] * len(records)
    onsets = [later_onset(record, spectra) for record in records]
    lengths_s = [len(record.windows[0].signal) / record.windows[0].trace.sample_rate_hz for record in records]
    shared_s = None
    if max(onsets).factor > SHARED_ONSET_FACTOR:
        factor, delay_s = np.array(onsets).T
        shared_s = faults.shared_onset(factor, delay_s, SHARED_ONSET_FACTOR, SHARED_ONSET_SHARE * max(lengths_s))

    def finding(onset: Onset, length_s: float) -> str | None:
        if shared_s is not None and shared_s < length_s - spectra.pre_pick_s:
            return f"a stronger arrival follows the picks by {shared_s:.2f} s at most stations"
        if onset.factor > LONE_ONSET_FACTOR:
            return f"an arrival {onset.factor:.0f} times as strong, {onset.delay_s:.2f} s on; or the pick is early"
        return None

    return list(map(finding, onsets, lengths_s))


def signal_to_noise(record: Record) -> float:
    """Of the steps from sample to sample, which microseisms do not swamp."""
    signal, noise = (
        sum(np.diff(samples.astype(float)).var() for samples in part)
        for part in zip(*((window.signal, window.noise) for window in record.windows), strict=True)
    )
    return float(np.sqrt(signal / noise)) if noise else np.inf


class Limits:
    """The counts at which each channel clips, from the whole traces of one batch's records."""

    def __init__(self) -> None:
        self._swings: dict[str, list[tuple[float, ...]]] = defaultdict(list)
        self._found: dict[str, tuple[float, float]] = {}

    def add(self, windows: Iterable[Window], spectra: SpectraSettings) -> float:
        """Take note of a record's channels, and return the clip score that its windows have on their own."""
        scores = []
        for window in windows:
            signal = window.signal.astype(float)[None]
            if score := clip_scores(signal)[0]:
                score = clip_scores(signal, window.trace.samples.astype(float)[None])[0]
            scores.append(score)
            if "clipping" in spectra.faults:
                samples = window.trace.samples
                low, high = int(samples.argmin()), int(samples.argmax())
                swings = map(samples.item, (low, low - 1, high, high - 1))
                self._swings[window.trace.channel_id].append((*swings, score))
        return max(scores)

    def scored(self, record: Record) -> Record:
        """With its own clip score, or else the share of its samples on its channels' limits."""
        shares = [0.0]
        for window in record.windows:
            low, high = self._of(window.trace.channel_id)
            if low > -np.inf or high < np.inf:
                margin = NEAR / 4 * np.ptp(window.signal.astype(float))
                shares.append(np.mean((window.signal <= low + margin) | (window.signal >= high - margin)))
        return record if record.clip_score or not max(shares) else record._replace(clip_score=float(max(shares)))

    def _of(self, channel_id: str) -> tuple[float, float]:
        if channel_id not in self._found:
            low, before_low, high, before_high, score = np.array(self._swings[channel_id], float).reshape(-1, 5).T
            # Over a small range, whole counts tie by chance.
            swing = (high - low > LEAST_RANGE_COUNTS) | (high != np.floor(high))
            self._found[channel_id] = (
                -shared_limit(-low[swing], before_low[swing], score[swing] > 0),
                shared_limit(high[swing], before_high[swing], score[swing] > 0),
            )
        return self._found[channel_id]
