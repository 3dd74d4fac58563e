"""A Gaussian process: a linear trend, a smooth part, a rough part, and noise."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import interpolate, linalg, optimize, special
from scipy.spatial.distance import cdist

from pipeline.probability.distributions import Array
from pipeline.probability.joint import JointModel

_BLOCK = 2**14  # kernel values at a time
_SCORES = np.linspace(-8.0, 8.0, 321)
_SMOOTH_LENGTH = 8.0  # standard deviations, for an input of full relevance
_LEAST_NOISE = 1e-4
_SOFTNESS = 0.01  # of a bound
_SLOPE = 3.0  # the prior variance of the trend's whole slope
# Normal priors on logarithms, in units of the response's scatter: smooth and rough amplitude, rough length, noise.
_PRIOR_MEAN, _PRIOR_SD = np.log([1.0, 0.1, 6.0, 0.003]), np.array([1.5, 2.5, 0.5, 3.0])
_RELEVANCE_SD = 0.8


def likely_effects(inputs: JointModel) -> Array:
    """Before any run, an input with a larger cov is expected to matter somewhat more."""
    effects = (inputs.sd / np.maximum(np.abs(inputs.mean), inputs.sd / 0.25)).clip(0.02) ** 0.5
    return np.asarray(effects / np.sqrt(np.mean(effects**2)))


class Frame:
    """The runs as a process sees them: `w`, the inputs, and `levels`, the response. In both, low is adverse.

    Either all is physical, where sums are linear, or the response and lognormal inputs are logarithms, where products
    are. A level of 1 is about one standard deviation of the response.
    """

    def __init__(self, inputs: JointModel, x: Array, y: Array, sign: float, logarithmic: bool) -> None:
        self.inputs, self.logarithmic = inputs, logarithmic
        scored = ("normal", "lognormal") if logarithmic else ("normal",)
        self._splines = {
            i: interpolate.CubicSpline(_SCORES, (m.from_score(_SCORES) - m.mean) / m.sd)
            for i, m in enumerate(inputs.marginals)
            if m.truncated or m.family not in scored
        }
        w, physical = inputs.to_scores(x), list(self._splines)
        w[:, physical] = ((x - inputs.mean) / inputs.sd)[:, physical]
        self._stretch = -inputs.adverse_sign * likely_effects(inputs)
        self.w, values = self._stretch * w, np.log(y) if logarithmic else y
        self._centre = float(values.mean())
        least = max(0.3 * values.std(), 1e-12 * np.abs(values).max(), 1e-300)
        self._scale = -sign * float(max(np.linalg.norm(self._stretch * _slopes(self.w, values)), least))
        self.levels = (values - self._centre) / self._scale
        self.log_jacobian = -len(y) * math.log(abs(self._scale)) - (float(values.sum()) if logarithmic else 0.0)

    def place(self, u: Array) -> Array:
        """`w` of independent standard normal points."""
        w = u @ self.inputs.cholesky.T
        for i, spline in self._splines.items():
            w[:, i] = spline(w[:, i].clip(_SCORES[0], _SCORES[-1]))
        return np.asarray(self._stretch * w)

    def value(self, level: Array | float) -> Array:
        values = self._centre + self._scale * np.asarray(level)
        return np.asarray(np.exp(values.clip(max=700)) if self.logarithmic else values)


def _trend(a: Array, b: Array) -> Array:
    """The last term is a slope that all inputs share: most weaken the structure on their adverse side."""
    return np.asarray(25 + (_SLOPE * a @ b.T + np.outer(a.sum(axis=1), b.sum(axis=1))) / a.shape[1])


def _slopes(w: Array, y: Array) -> Array:
    centred = w - w.mean(axis=0)
    return np.asarray(np.linalg.solve(centred.T @ centred + 0.05 * np.eye(w.shape[1]), centred.T @ y))


def likely_relevance(w: Array, y: Array) -> Array:
    """An input that has a large effect is likelier to have a nonlinear one."""
    slopes = np.abs(_slopes(w, y)) + 1e-12
    return np.asarray(np.sqrt(0.1 + 0.9 * slopes / slopes.max()))


@dataclass
class Kernel:
    """`smooth`, `rough` and `noise` are variances."""

    smooth: float
    rough: float
    length: float
    noise: float
    relevance: Array

    @classmethod
    def of(cls, logs: Array) -> "Kernel":
        smooth, rough, length, noise = np.exp(logs[:4]).tolist()
        return cls(smooth**2, rough**2, length, noise**2 + _LEAST_NOISE**2, np.exp(logs[4:]))

    def parts(self, a: Array, b: Array) -> tuple[Array, Array, Array]:
        """The squared exponential, the distance r of the Matérn 3/2, and its amplitude times exp(-r)."""
        squares = cdist(a * self.relevance, b * self.relevance, "sqeuclidean")
        r = np.sqrt(squares) * (math.sqrt(3) / self.length)
        return self.smooth * np.exp(squares * (-0.5 / _SMOOTH_LENGTH**2)), r, self.rough * np.exp(-r)

    def __call__(self, a: Array, b: Array) -> Array:
        smooth, r, decay = self.parts(a, b)
        return _trend(a, b) + smooth + (1 + r) * decay

    def diagonal(self, a: Array) -> Array:
        return np.asarray(
            25 + (_SLOPE * np.sum(a * a, axis=1) + a.sum(axis=1) ** 2) / a.shape[1] + self.smooth + self.rough
        )


def _misfit(logs: Array, w: Array, y: Array, mean: Array, sd: Array) -> tuple[float, Array]:
    """The negative log posterior of the kernel's parameters, and its gradient."""
    kernel = Kernel.of(logs)
    smooth, r, decay = kernel.parts(w, w)
    rough = (1 + r) * decay
    factor = linalg.cho_factor(_trend(w, w) + smooth + rough + kernel.noise * np.eye(len(y)), check_finite=False)
    inverse = linalg.cho_solve(factor, np.eye(len(y)), check_finite=False)
    weights = inverse @ y
    change = inverse - np.outer(weights, weights)
    by_square = change * (smooth / _SMOOTH_LENGTH**2 + 3 * decay / kernel.length**2)
    by_input = kernel.relevance**2 * (np.sum(w * (by_square @ w), axis=0) - by_square.sum(axis=1) @ w**2)
    own = [np.vdot(change, smooth), np.vdot(change, rough), np.vdot(change, r * r * decay) / 2]
    gradient = np.array([*own, (kernel.noise - _LEAST_NOISE**2) * np.trace(change), *by_input])
    offset = (logs - mean) / sd
    return float(y @ weights / 2 + np.log(factor[0].diagonal()).sum() + offset @ offset / 2), gradient + offset / sd


def fit_kernel(w: Array, y: Array, *, one_mode: bool = False) -> tuple[Kernel, float]:
    """The likeliest kernel, and its log posterior. One mode is expected to be smooth."""
    relevance = np.log(likely_relevance(w, y))
    mean, sd = np.append(_PRIOR_MEAN, relevance), np.append(_PRIOR_SD, np.full(len(relevance), _RELEVANCE_SD))
    mean[1] -= 1.5 if one_mode else 0
    bounds = [(-6, 4), (-9, 3), (0, 4), (-11, 1), *[(-5, 2)] * len(relevance)]
    starts = [[1, 0.02, 6, 0.003]] if one_mode else [[1, 1, 6, 0.001], [0.5, 0.01, 6, 0.05]]
    fits = [
        optimize.minimize(
            _misfit, [*np.log(start), *relevance], (w, y, mean, sd), "L-BFGS-B", True, bounds=bounds, tol=1e-4
        )
        for start in starts
    ]
    best = min(fits, key=lambda fit: fit.fun)
    return Kernel.of(best.x), -float(best.fun)


def lower_bounds(mean: Array, covariance: Array, bounds: Array, noise: float) -> tuple[float, list[int], Array, Array]:
    """That a normal vector lies above `bounds`, by matching moments, the most violated bound first.

    Returns the log probability, and the noisy observations that stand in for the bounds: where, what, how noisy.
    """
    mean, covariance, waiting = mean.copy(), covariance.copy(), np.ones(len(bounds), dtype=bool)
    total, rows, values, variances = 0.0, [], [], []
    while waiting.any():
        spread = covariance.diagonal().clip(0) + noise + _SOFTNESS**2
        scores = np.where(waiting, (mean - bounds) / np.sqrt(spread), np.inf)
        if (z := float(scores[i := int(scores.argmin())])) > 2.5:
            break
        log_p = float(special.log_ndtr(z))
        hazard = math.exp(-z * z / 2 - log_p) / math.sqrt(2 * math.pi)
        shrink = min(max(hazard * (hazard + z), 1e-6), 1.0)
        total, waiting[i], column = total + log_p, False, covariance[i].copy()
        rows.append(i)
        values.append(mean[i] + hazard * math.sqrt(spread[i]) / shrink)
        variances.append(spread[i] / shrink - max(column[i], 0))
        mean += column * hazard / math.sqrt(spread[i])
        covariance -= np.outer(column, column * shrink / spread[i])
    return total, rows, np.array(values), np.array(variances)


class Process:
    """The posterior of a level, as a function of `w`."""

    def __init__(self, kernel: Kernel, w: Array, y: Array, noise: Array | None = None) -> None:
        self.kernel, self._w, self._y = kernel, w, y
        self._noise = np.full(len(y), kernel.noise) if noise is None else noise
        factor = linalg.cholesky(kernel(w, w) + np.diag(self._noise), lower=True)
        self._whitener = linalg.solve_triangular(factor, np.eye(len(y)), lower=True)
        self._weights = self._whitener.T @ (self._whitener @ y)

    def above(self, w: Array, bounds: Array) -> tuple["Process", float]:
        """The process that lies above `bounds` at `w`, and the log probability of that."""
        total, rows, values, variances = lower_bounds(self.mean(w), self.covariance(w, w), bounds, self.kernel.noise)
        data = np.vstack([self._w, w[rows]]), np.append(self._y, values), np.append(self._noise, variances)
        return Process(self.kernel, *data), total

    def _blocks(self, w: Array) -> list[Array]:
        return np.array_split(w, 1 + len(w) * len(self._w) // _BLOCK)

    def mean(self, w: Array) -> Array:
        return np.concatenate([self.kernel(block, self._w) @ self._weights for block in self._blocks(w)])

    def mean_and_sd(self, w: Array) -> tuple[Array, Array]:
        means, variances = [], []
        for block in self._blocks(w):
            between = self.kernel(block, self._w)
            means.append(between @ self._weights)
            variances.append(self.kernel.diagonal(block) - np.sum((between @ self._whitener.T) ** 2, axis=1))
        return np.concatenate(means), np.sqrt(np.concatenate(variances).clip(1e-12))

    def covariance(self, a: Array, b: Array) -> Array:
        known_a, known_b = (self.kernel(w, self._w) @ self._whitener.T for w in (a, b))
        return np.asarray(self.kernel(a, b) - known_a @ known_b.T)

    def mean_without(self, w: Array) -> Array:
        """The mean at each point, as it would be without the observation there."""
        return np.asarray(self.mean(w) - (cdist(w, self._w) == 0) @ (self.left_out() - self._noise * self._weights))

    def left_out(self) -> Array:
        """Each observation's residual when it is predicted from the others."""
        return np.asarray(self._weights / np.sum(self._whitener**2, axis=0))
