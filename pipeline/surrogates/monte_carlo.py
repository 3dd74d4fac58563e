"""Monte Carlo on anything cheap, in chunks.

A chunk's samples follow from the seed and its number alone, and it is reduced to counts and power sums. So memory does
not grow with the number of samples, and the answer does not depend on who computed which chunk.
"""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pipeline.probability.distributions import Array

Response = Callable[[Array], Array]  # of independent standard normal points; it must pickle
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # like `map`, in order

_CHUNK_VALUES = 2**20
# Bins are even in asinh((y - centre)/scale): 0.002 sd wide at the design fractile, and they reach 4e6 sd.
_BINS, _REACH = 2**16, 16.0


@dataclass
class Tally:
    """A sample, reduced. Only finite values are counted; `undefined` is the number of others."""

    centre: float
    scale: float
    counts: np.ndarray
    sums: Array  # of the first four powers of (y - centre)/scale
    log_sums: Array  # of the first two powers of ln(y/centre); NaN unless all values are positive
    lowest: float
    highest: float
    undefined: int

    @classmethod
    def of(cls, values: Array, centre: float, scale: float) -> "Tally":
        y = values[np.isfinite(values)]
        t = (y - centre) / scale
        bins = np.clip((np.arcsinh(t) + _REACH) * (_BINS / (2 * _REACH)), 0, _BINS - 1).astype(np.intp)
        lowest, highest, square = float(y.min(initial=np.inf)), float(y.max(initial=-np.inf)), t * t
        logs = np.log(y / centre) if min(lowest, centre) > 0 else np.array([np.nan])
        sums = np.array([t.sum(), square.sum(), (square * t).sum(), (square * square).sum()])
        log_sums = np.array([logs.sum(), (logs * logs).sum()])
        return cls(
            centre, scale, np.bincount(bins, minlength=_BINS), sums, log_sums, lowest, highest, len(values) - len(y)
        )

    def __add__(self, other: "Tally") -> "Tally":
        totals = (self.counts + other.counts, self.sums + other.sums, self.log_sums + other.log_sums)
        extremes = (min(self.lowest, other.lowest), max(self.highest, other.highest))
        return Tally(self.centre, self.scale, *totals, *extremes, self.undefined + other.undefined)

    @functools.cached_property
    def count(self) -> int:
        return int(self.counts.sum())

    @property
    def moments(self) -> tuple[float, float, float, float]:
        """Mean, standard deviation, skewness, kurtosis."""
        m1, m2, m3, m4 = (self.sums / self.count).tolist()
        variance = m2 - m1**2
        if self.lowest == self.highest or variance <= 0:
            return self.lowest, 0.0, math.nan, math.nan
        skewness = (m3 - 3 * m1 * m2 + 2 * m1**3) / variance**1.5
        kurtosis = (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / variance**2
        return self.centre + self.scale * m1, self.scale * math.sqrt(variance), skewness, kurtosis

    @property
    def log_moments(self) -> tuple[float, float]:
        """Mean and standard deviation of ln y."""
        m1, m2 = (self.log_sums / self.count).tolist()
        return (math.nan, math.nan) if math.isnan(m1) else (math.log(self.centre) + m1, math.sqrt(max(m2 - m1**2, 0)))

    @functools.cached_property
    def steps(self) -> tuple[Array, Array]:
        """The bins' edges, and the share of the sample below each."""
        edges = self.centre + self.scale * np.sinh(np.linspace(-_REACH, _REACH, _BINS + 1))
        return edges, np.concatenate([[0], self.counts.cumsum()]) / self.count

    def cdf(self, y: ArrayLike) -> Array:
        return np.asarray(np.interp(np.asarray(y, dtype=float), *self.steps))

    def fractile(self, p: float) -> float:
        edges, below = self.steps
        return float(np.clip(np.interp(p, below, edges), self.lowest, self.highest))

    def fractile_interval(self, p: float) -> tuple[float, float]:
        """The 95 % interval of a fractile's sampling error, from the binomial count below it."""
        half_width = 1.96 * math.sqrt(p * (1 - p) / self.count)
        return self.fractile(p - half_width), self.fractile(p + half_width)


def _frame(values: Array) -> tuple[float, float]:
    """A centre and a scale that outliers do not move."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return 0.0, 1.0
    low, centre, high = np.quantile(finite, [0.16, 0.5, 0.84]).tolist()
    return centre, (high - low) / 2 or float(finite.std()) or abs(centre) * 1e-6 or 1.0


def tally(values: Array) -> Tally:
    return Tally.of(values, *_frame(values))


def _points(dim: int, seed: int, number: int, size: int) -> Array:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,))).standard_normal((size, dim))


def sample_chunk(response: Response, dim: int, seed: int, frame: tuple[float, float], chunk: tuple[int, int]) -> Tally:
    return Tally.of(response(_points(dim, seed, *chunk)), *frame)


def simulate(response: Response, dim: int, samples: int, seed: int, mapper: Mapper = map) -> Tally:
    size = max(_CHUNK_VALUES // dim, 10_000)
    frame = _frame(response(_points(dim, seed, 0, min(samples, 4096))))
    chunks = ((number, min(size, samples - start)) for number, start in enumerate(range(0, samples, size)))
    tallies: Iterable[Tally] = mapper(functools.partial(sample_chunk, response, dim, seed, frame), chunks)
    return functools.reduce(Tally.__add__, tallies)
