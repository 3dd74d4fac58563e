"""Distributions fitted to a sample, with goodness-of-fit tests that allow for the fitted parameters.

Each family is one of location and scale, of the values or of their logarithms, and is fitted by its moments there. So a
test statistic's distribution depends on the sample's size alone, and is found by simulation.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from pipeline.probability.distributions import Array

_FAMILIES = {  # the standard distribution, and whether it is that of the logarithm
    "normal": (stats.norm, False),
    "lognormal": (stats.norm, True),
    "weibull": (stats.gumbel_l, True),
    "gumbel": (stats.gumbel_r, False),
}
_SIMULATIONS = 999
_SETTLED = 300  # from this size on, the statistics' distributions hardly change


def _statistics(standard: Any, values: Array) -> tuple[Array, Array]:
    """Kolmogorov-Smirnov's D times sqrt(n), and Anderson-Darling's A², of each row."""
    n = values.shape[1]
    t = (np.sort(values) - values.mean(axis=1, keepdims=True)) / values.std(axis=1, ddof=1, keepdims=True)
    p, i = standard.cdf(standard.mean() + standard.std() * t).clip(1e-300, 1 - 1e-16), np.arange(1, n + 1)
    distance = np.maximum(i / n - p, p - (i - 1) / n).max(axis=1) * np.sqrt(n)
    return distance, -n - ((2 * i - 1) * (np.log(p) + np.log1p(-p[:, ::-1]))).mean(axis=1)


@functools.lru_cache(maxsize=32)
def _by_chance(standard: Any, size: int) -> tuple[Array, Array]:
    return _statistics(standard, standard.rvs(size=(_SIMULATIONS, size), random_state=np.random.default_rng(0)))


@dataclass(frozen=True)
class Fit:
    family: str
    location: float
    scale: float
    ks: float
    ks_p: float
    anderson_darling: float
    anderson_darling_p: float

    def fractile(self, p: float) -> float:
        standard, logarithmic = _FAMILIES[self.family]
        value = self.location + self.scale * standard.ppf(p)
        return float(np.exp(value) if logarithmic else value)


def fit_distributions(y: Array) -> list[Fit]:
    """The best first. A sample of under five values, or with no scatter, has none."""
    fits = []
    for family, (standard, logarithmic) in _FAMILIES.items():
        if len(y) < 5 or np.ptp(y) <= 1e-12 * np.abs(y).max() or (logarithmic and y.min() <= 0):
            continue
        values = np.log(y) if logarithmic else y
        found, chance = _statistics(standard, values[None]), _by_chance(standard, min(len(y), _SETTLED))
        p = [float((1 + np.sum(c >= f)) / (1 + _SIMULATIONS)) for f, c in zip(found, chance, strict=True)]
        scale = float(values.std(ddof=1) / standard.std())
        location = float(values.mean() - scale * standard.mean())
        fits.append(Fit(family, location, scale, float(found[0][0] / np.sqrt(len(y))), p[0], float(found[1][0]), p[1]))
    return sorted(fits, key=lambda fit: fit.anderson_darling)
