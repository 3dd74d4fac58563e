"""The surrogate of the adaptive method: the least of one or more Gaussian processes, one for each failure mode."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import special

from pipeline.probability.distributions import Array
from pipeline.probability.joint import JointModel
from pipeline.surrogates.gaussian_process import Frame, Process, fit_kernel
from pipeline.surrogates.modes import sort_into_modes

_SMOOTH = 0.01  # if every run is predicted from the others to within this level, there is no kink to explain
MOST_SORTED = 100  # runs
_COST = 3.0  # of one more mode, in log probability
_TEMPER = 2.0  # divides log probabilities, as no form of the surface is quite true
_RANK = 80  # of the variation that is drawn


@dataclass
class Surface:
    """Its methods take independent standard normal points."""

    frame: Frame
    modes: list[Process]
    evidence: float

    @property
    def noise(self) -> float:
        return min(mode.kernel.noise for mode in self.modes)

    def level(self, u: Array) -> Array:
        w = self.frame.place(u)
        return functools.reduce(np.minimum, (mode.mean(w) for mode in self.modes))

    def draws(self, u: Array, anchors: Array, count: int, rng: np.random.Generator) -> Array:
        """Levels at `u` of `count` surfaces that the runs allow, a row each, exact in their variation at `anchors`."""
        runs, w, known = self.frame.w, self.frame.place(u), np.vstack([self.frame.place(anchors), self.frame.w])
        least = np.full((count, len(u)), np.inf)
        for mode in self.modes:
            variances, vectors = np.linalg.eigh(mode.covariance(known, known))
            kept = np.flatnonzero(variances > max(1e-9, 1e-6 * variances[-1]))[-_RANK:]
            basis = vectors[:, kept] / np.sqrt(variances[kept])
            normals = rng.standard_normal((count * (20 if len(self.modes) > 1 else 1), len(kept)))
            if len(self.modes) > 1:  # no mode lies below a run
                at_runs = mode.mean(runs) + normals @ (mode.covariance(runs, known) @ basis).T
                below = (self.frame.levels - 3 * mode.kernel.noise**0.5 - 0.03 - at_runs).max(axis=1).clip(0)
                normals = normals[np.argsort(below, kind="stable")[:count]]
            least = np.minimum(least, mode.mean(w) + normals @ (mode.covariance(w, known) @ basis).T)
        return least

    def left_out(self) -> tuple[Array, Array]:
        """The response of each run, and its prediction from the others."""
        levels = np.min([mode.mean_without(self.frame.w) for mode in self.modes], axis=0)
        return self.frame.value(self.frame.levels), self.frame.value(levels)

    def at_standard(self, u: Array) -> Array:
        return self.frame.value(self.level(u))


def _single(frame: Frame) -> Surface:
    kernel, evidence = fit_kernel(frame.w, frame.levels)
    return Surface(frame, [Process(kernel, frame.w, frame.levels)], evidence + frame.log_jacobian)


def _split(single: Surface, noise: float) -> Surface:
    frame, w, y = single.frame, single.frame.w, single.frame.levels
    steps = np.vstack([np.eye(w.shape[1]), -np.eye(w.shape[1])]) * 0.1
    around = single.modes[0].mean((w[:, None] + steps).reshape(-1, w.shape[1])).reshape(len(w), 2, -1)
    modes, evidence = [], frame.log_jacobian + _COST
    for rows in sort_into_modes(w, y, around[:, 0] - around[:, 1], noise):
        kernel, likelihood = fit_kernel(w[rows], y[rows], one_mode=True)
        others = np.setdiff1d(np.arange(len(y)), rows)
        mode, above = Process(kernel, w[rows], y[rows]).above(w[others], y[others])
        modes.append(mode)
        evidence += likelihood + above - _COST
    return Surface(frame, modes, evidence)


def fit_surfaces(inputs: JointModel, x: Array, y: Array, sign: float) -> list[tuple[float, Surface]]:
    """The surfaces that the runs leave plausible, each with its weight, the likeliest first. Danger lies to `sign`."""
    fits = [_single(Frame(inputs, x, y, sign, logarithmic)) for logarithmic in (False, True)[: 1 + (y.min() > 0)]]
    if inputs.dim + 3 < len(y) <= MOST_SORTED and min(np.abs(fit.modes[0].left_out()).max() for fit in fits) > _SMOOTH:
        fits += [_split(fit, min(fit.noise, 0.01) + 1e-5) for fit in fits]
    fits.sort(key=lambda fit: -fit.evidence)
    weights = special.softmax([fit.evidence / _TEMPER for fit in fits])
    kept = weights[weights > 0.05]
    return list(zip((kept / kept.sum()).tolist(), fits, strict=False))
