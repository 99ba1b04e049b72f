"""Fits of the source model to single corrected spectra: least squares in log amplitude."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lakeproc.methods.arrays import Array, Indices
from lakeproc.methods.source import SourceModel

CORNER_STEP = 0.02
BEYOND_BAND = 5.0  # corners are sought up to this factor outside the band


@dataclass(frozen=True)
class CornerFits:
    """One value a spectrum: log fc in Hz, and the log plateau in the spectrum's own unit."""

    log_corner: Array
    log_level: Array
    misfit: Array
    """RMS, in log amplitude."""


def fit_corners(
    frequency_hz: Array,
    log_amplitude: Array,
    model: SourceModel,
    weight: Array | None = None,
    level_weight: Array | None = None,
    lift: Array | float = 0.0,
) -> CornerFits:
    """The corner that minimises Σ w (log A − level − log shape(f, fc))² for each spectrum.

    `log_amplitude` is (spectrum, frequency), without NaN, at the rising `frequency_hz`, and the `weight` w is likewise
    or else 1. The level is the mean of log A − log shape under `level_weight`, whose rows sum to 1. Left out, it is the
    mean under w, which makes the level free; weights of 0 fix the level at 0. `lift`, (spectrum, 1), is added to a
    level that is not free. The misfits at all corners of a grid are a few matrix products; a parabola refines the best.
    """
    grid, shapes, half_norms = corner_grid(tuple(frequency_hz.tolist()), model, CORNER_STEP)
    if weight is None:
        weight = np.ones_like(log_amplitude)
    total = weight.sum(axis=1, keepdims=True)
    level_weight = weight / total if level_weight is None else level_weight
    levelled = log_amplitude - (level_weight * log_amplitude).sum(axis=1, keepdims=True) - lift
    if not np.ptp(weight) and not np.ptp(level_weight) and level_weight.any():
        cost = half_norms - levelled @ shapes
    else:
        shapes = model.log_shape(frequency_hz, grid).T
        pull = weight * levelled
        cost = (total * level_weight / 2 - weight) @ shapes
        cost += pull.sum(axis=1, keepdims=True)
        cost *= level_weight @ shapes
        cost += np.hstack([weight, pull]) @ np.vstack([shapes**2 / 2, -shapes])
    log_corner = grid[0] + CORNER_STEP * refined_minimum(cost)
    residual = log_amplitude - model.log_shape(frequency_hz, log_corner)
    log_level = ((level_weight * residual).sum(axis=1, keepdims=True) + lift)[:, 0]
    return CornerFits(
        log_corner, log_level, np.sqrt(((residual - log_level[:, None]) ** 2 * weight / total).sum(axis=1))
    )


def corner_weights(
    frequency_hz: Array,
    log_corner: Array,
    model: SourceModel,
    weight: Array | float = 1.0,
    level_weight: Array | None = None,
) -> Array:
    """How the log corner from `fit_corners` responds to an error at each frequency, (spectrum, frequency).

    With s the model's d log Ω / d log fc less its mean under the level's weights l, that is g − l Σ g, for
    g = w s / Σ w s².
    """
    sensitivity = model.corner_sensitivity(frequency_hz, log_corner)
    weight = np.broadcast_to(weight, sensitivity.shape)
    level_weight = weight / weight.sum(axis=1, keepdims=True) if level_weight is None else level_weight
    sensitivity -= (level_weight * sensitivity).sum(axis=1, keepdims=True)
    response = weight * sensitivity / np.maximum((weight * sensitivity**2).sum(axis=1, keepdims=True), 1e-30)
    return response - level_weight * response.sum(axis=1, keepdims=True)


def propagate(weights: Array, covariance: Array, present: Array | None = None) -> tuple[Array, Array]:
    """What errors in log amplitude do to a fit: the variance of log fc, and the expected mean squared misfit.

    With `weights` w from `corner_weights` (spectrum, frequency) and the `covariance` C between the n frequencies that
    are `present` (1 or 0), the variance is wᵀ C w. The misfit is tr C / n less what the level absorbs, mean(C), and
    what the corner absorbs, wᵀ C w / (n wᵀ w). Each has one value a spectrum.
    """
    present = np.ones_like(weights) if present is None else present
    count, variance = present.sum(axis=1), np.einsum("ij,ij->i", weights @ covariance, weights)
    by_level = np.einsum("ij,ij->i", present @ covariance, present) / count
    by_corner = variance / np.maximum(np.einsum("ij,ij->i", weights, weights), 1e-30)
    return variance, (present @ np.diag(covariance) - by_level - by_corner) / count


@lru_cache(maxsize=64)
def corner_grid(frequency_hz: tuple[float, ...], model: SourceModel, step: float) -> tuple[Array, Array, Array]:
    """Trial log corners `step` apart, their log shapes less the mean (frequency, corner), and half of each Σ shape²."""
    grid = np.arange(np.log10(frequency_hz[0] / BEYOND_BAND), np.log10(frequency_hz[-1] * BEYOND_BAND), step)
    shapes = model.log_shape(np.asarray(frequency_hz), grid)
    shapes -= shapes.mean(axis=1, keepdims=True)
    return grid, np.ascontiguousarray(shapes.T), (shapes**2).sum(axis=1) / 2


def refined_minimum(cost: Array) -> Array:
    """The fractional column at which each row is least, by a parabola through its three lowest."""
    best: Indices = cost.argmin(axis=1)
    middle, rows = np.clip(best, 1, cost.shape[1] - 2), np.arange(len(cost))
    before, at, after = cost[rows, middle - 1], cost[rows, middle], cost[rows, middle + 1]
    shift = (before - after) / np.maximum(2 * (before - 2 * at + after), 1e-300)
    return np.where(best == middle, best + shift, best)
