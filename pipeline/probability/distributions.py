"""Marginal distributions, described by their physical mean and standard deviation."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import interpolate, optimize, special, stats

Array = NDArray[np.float64]
Family = Literal["normal", "lognormal", "gumbel", "weibull", "gamma", "beta", "uniform"]

SCORE_LIMIT = 8.2  # the normal score given to a value on or beyond a bound; Phi(8.2) is the last float below 1
TABLE_REACH, TABLE_CELLS = 5.0, 2048  # the scores that `quick_score` interpolates, and in how many pieces


def lognormal_parameters(mean: float, sd: float) -> tuple[float, float]:
    """Mean and standard deviation of ln X, from those of X."""
    variance = math.log1p((sd / mean) ** 2)
    return math.log(mean) - variance / 2, math.sqrt(variance)


def _weibull_shape(cov: float) -> float:
    def excess(log_shape: float) -> float:
        inverse = math.exp(-log_shape)
        return math.lgamma(1 + 2 * inverse) - 2 * math.lgamma(1 + inverse) - math.log1p(cov**2)

    return math.exp(optimize.brentq(excess, -4.0, 20.0, xtol=1e-14))


def _parent(family: Family, mean: float, sd: float, lower: float, upper: float) -> Any:
    """The SciPy distribution before truncation."""
    if family in ("lognormal", "weibull", "gamma") and mean <= 0:
        raise ValueError(f"a {family} variable is positive, so its mean cannot be {mean:g}. Give the magnitude.")
    match family:
        case "normal":
            return stats.norm(mean, sd)
        case "lognormal":
            mu, sigma = lognormal_parameters(mean, sd)
            return stats.lognorm(sigma, scale=math.exp(mu))
        case "gumbel":
            scale = sd * math.sqrt(6) / math.pi
            return stats.gumbel_r(mean - np.euler_gamma * scale, scale)
        case "weibull":
            shape = _weibull_shape(sd / mean)
            return stats.weibull_min(shape, scale=mean / math.gamma(1 + 1 / shape))
        case "gamma":
            return stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
        case "uniform":
            return stats.uniform(lower, upper - lower)
        case "beta":
            largest = math.sqrt((mean - lower) * (upper - mean))
            if sd >= largest:
                raise ValueError(
                    f"a beta variable between {lower:g} and {upper:g} with mean {mean:g} needs sd < {largest:.4g}."
                )
            total, share = (largest / sd) ** 2 - 1, (mean - lower) / (upper - lower)
            return stats.beta(share * total, (1 - share) * total, lower, upper - lower)


@dataclass(frozen=True)
class Marginal:
    """One random variable. Build it with `marginal`. `mean` and `sd` are those after any truncation."""

    family: Family
    mean: float
    sd: float
    lower: float
    upper: float
    parent: Any
    adverse: Literal["low", "high"] = "low"

    @cached_property
    def _cut(self) -> tuple[float, float]:
        """The parent's probability below `lower` and above `upper`."""
        return float(self.parent.cdf(self.lower)), float(self.parent.sf(self.upper))

    @property
    def truncated(self) -> bool:
        return sum(self._cut) > 0

    @property
    def adverse_sign(self) -> float:
        """+1 if high values weaken the structure, -1 if low ones do."""
        return 1.0 if self.adverse == "high" else -1.0

    def from_score(self, z: ArrayLike) -> Array:
        """F^-1(Phi(z)), accurate in both tails."""
        score = np.asarray(z, dtype=float)
        if not self.truncated and self.family == "normal":
            return np.asarray(self.mean + self.sd * score)
        if not self.truncated and self.family == "lognormal":
            mu, sigma = lognormal_parameters(self.mean, self.sd)
            return np.asarray(np.exp(mu + sigma * score))
        below, above = self._cut
        tail = special.ndtr(-np.minimum(np.abs(score), 37.0)) * (1 - below - above)
        x, low = np.empty_like(score), score <= 0
        x[low] = self.parent.ppf(below + tail[low])
        x[~low] = self.parent.isf(above + tail[~low])
        return np.asarray(np.clip(x, self.lower, self.upper))

    def to_score(self, x: ArrayLike) -> Array:
        """Phi^-1(F(x)). A value on or beyond a bound gets -/+ `SCORE_LIMIT`."""
        value = np.asarray(x, dtype=float)
        if not self.truncated and self.family == "normal":
            return np.asarray((value - self.mean) / self.sd)
        with np.errstate(divide="ignore", over="ignore"):
            if not self.truncated and self.family == "lognormal":
                mu, sigma = lognormal_parameters(self.mean, self.sd)
                score = (np.log(np.maximum(value, 0.0)) - mu) / sigma
            else:
                below, above = self._cut
                p = np.clip((self.parent.cdf(value) - below) / (1 - below - above), 0, 1)
                q = np.clip((self.parent.sf(value) - above) / (1 - below - above), 0, 1)
                score = np.where(p <= q, 1.0, -1.0) * special.ndtri(np.minimum(p, q))
        infinite = np.isinf(score)
        return np.asarray(np.where(infinite, np.sign(score) * SCORE_LIMIT, score) if infinite.any() else score)

    @cached_property
    def support(self) -> tuple[float, float]:
        lowest, highest = self.parent.support()
        return max(self.lower, float(lowest)), min(self.upper, float(highest))

    def _unbounded(self, x: Array) -> Array:
        """x on a scale that moves its bounds to infinity. The score is smooth on it."""
        low, high = self.support
        if high < math.inf:
            return np.log((x - low if low > -math.inf else 1.0) / (high - x))
        return np.log(x - low) if low > -math.inf else x

    @cached_property
    def _score_table(self) -> tuple[float, float, Array]:
        """A cubic spline of the score with even cells on that scale: its start, cells a unit, and coefficients."""
        x = self.from_score(np.linspace(-TABLE_REACH, TABLE_REACH, TABLE_CELLS))
        low, high = self.support
        rounding = 1e-9 * np.minimum(np.abs(x), self.sd) + 1e-300
        x = np.unique(x[np.minimum(x - low, high - x) > rounding])
        knots = self._unbounded(x)
        even = interpolate.CubicSpline(knots, self.to_score(x))(np.linspace(knots[0], knots[-1], TABLE_CELLS + 1))
        return knots[0], TABLE_CELLS / np.ptp(knots), interpolate.CubicSpline(np.arange(len(even)), even).c

    def quick_score(self, x: Array) -> Array:
        """`to_score` for many values, to about 1e-6 or better: from a table, unless it has a closed form."""
        if not self.truncated and self.family in ("normal", "lognormal"):
            return self.to_score(x)
        start, density, cubics = self._score_table
        with np.errstate(all="ignore"):
            position = (self._unbounded(x) - start) * density
        outside = ~((position >= 0) & (position < TABLE_CELLS))
        position[outside] = 0
        cell = position.astype(np.intp)
        position -= cell
        score: Array = cubics[0].take(cell)
        for coefficient in cubics[1:]:
            score *= position
            score += coefficient.take(cell)
        if outside.any():
            score[outside] = self.to_score(x[outside])
        return score

    def shifted(self, c: float) -> float:
        """The fractile c standard normal deviates to the adverse side."""
        return float(self.from_score(self.adverse_sign * c))


def normal_quadrature(order: int = 96) -> tuple[Array, Array]:
    """Nodes and weights for an expectation over a standard normal variable."""
    nodes, weights = special.roots_hermitenorm(order)
    return nodes, weights / weights.sum()


def _truncated_moments(family: Family, mean: float, sd: float, lower: float, upper: float) -> tuple[float, float]:
    nodes, weights = normal_quadrature()
    x = Marginal(family, mean, sd, lower, upper, _parent(family, mean, sd, lower, upper)).from_score(nodes)
    first = float(weights @ x)
    return first, math.sqrt(weights @ (x - first) ** 2)


def _truncated_parent(family: Family, mean: float, sd: float, lower: float, upper: float) -> Any:
    """The parent whose part between the bounds has the given mean and sd."""
    positive = family in ("lognormal", "weibull", "gamma")

    def moments(p: Array) -> tuple[float, float]:
        return (mean * math.exp(p[0] * sd / mean) if positive else mean + p[0] * sd), sd * math.exp(p[1])

    def mismatch(p: Array) -> list[float]:
        got_mean, got_sd = _truncated_moments(family, *moments(p), lower, upper)
        return [(got_mean - mean) / sd, got_sd / sd - 1]

    with np.errstate(all="ignore"):
        fit = optimize.least_squares(mismatch, [0.0, 0.0], bounds=([-12, -1], [12, 2]), xtol=1e-14, gtol=1e-14)
    if not np.abs(fit.fun).max() < 1e-6:
        raise ValueError(
            f"no {family} distribution truncated to [{lower:g}, {upper:g}] has mean {mean:g} and sd {sd:g}. "
            'Widen the bounds, lower the scatter, or use distribution = "beta".'
        )
    return _parent(family, *moments(fit.x), lower, upper)


def marginal(
    family: Family,
    mean: float | None = None,
    sd: float | None = None,
    *,
    lower: float | None = None,
    upper: float | None = None,
    adverse: Literal["low", "high"] = "low",
) -> Marginal:
    """A variable with this physical mean and sd. Bounds are the support of a uniform or beta, else a truncation."""
    low = (0.0 if family == "beta" else -math.inf) if lower is None else lower
    high = (1.0 if family == "beta" else math.inf) if upper is None else upper
    if low >= high:
        raise ValueError(f"lower = {low:g} must be below upper = {high:g}.")
    if family == "uniform":
        if lower is None or upper is None:
            raise ValueError("a uniform variable needs lower and upper.")
        mean, sd = (low + high) / 2, (high - low) / math.sqrt(12)
    if mean is None or sd is None or not 0 < sd < math.inf:
        raise ValueError(f"a {family} variable needs a mean, and a cov or sd above zero.")
    if not low < mean < high:
        raise ValueError(f"mean = {mean:g} must lie between lower = {low:g} and upper = {high:g}.")
    plain = Marginal(family, mean, sd, low, high, _parent(family, mean, sd, low, high), adverse)
    if not plain.truncated:
        return plain
    return Marginal(family, mean, sd, low, high, _truncated_parent(family, mean, sd, low, high), adverse)
