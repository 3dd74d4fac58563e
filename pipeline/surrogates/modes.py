"""Sorting runs by failure mode, with no word from the solver on which mode failed.

If the response is the least of a few smooth modes, each run lies on one of them and below the others.
"""

import functools

import numpy as np
from scipy import linalg, special

from pipeline.probability.distributions import Array
from pipeline.surrogates.gaussian_process import Kernel, likely_relevance, lower_bounds

Modes = frozenset[frozenset[int]]  # the runs of each

_MOST_MODES = 4
_COST = 2.0  # of one more mode, in log probability
_AMPLITUDES = (0.2, 1.5)


class _Sorter:
    def __init__(self, w: Array, y: Array, noise: float) -> None:
        self.y, self.all = y, frozenset(range(len(y)))
        relevance = np.maximum(likely_relevance(w, y), 0.6)
        self._options = [(Kernel(a**2, 1e-4, 6.0, noise, relevance)(w, w), noise) for a in _AMPLITUDES]
        self.fit = functools.cache(self._fit)
        self.worth = functools.cache(self._worth)

    def _fit(self, runs: frozenset[int]) -> tuple[float, Array, Array, Array]:
        """One mode's log likelihood, its mean and covariance at every run, and each run's score when it is left out."""
        rows, fits = sorted(runs), []
        for prior, noise in self._options:
            factor = linalg.cholesky(
                prior[np.ix_(rows, rows)] + noise * np.eye(len(rows)), lower=True, check_finite=False
            )
            whitener = linalg.lapack.dtrtri(factor, lower=1)[0]
            white = whitener @ self.y[rows]
            fits.append((-white @ white / 2 - np.log(factor.diagonal()).sum(), prior, noise, whitener, white))
        likelihood, prior, noise, whitener, white = max(fits, key=lambda fit: fit[0])
        known = whitener @ prior[rows]
        mean, covariance = white @ known, prior - known.T @ known
        predicted, variance = mean.copy(), covariance.diagonal().clip(0) + noise
        variance[rows] = 1 / np.sum(whitener**2, axis=0)
        predicted[rows] = self.y[rows] - (white @ whitener) * variance[rows]
        return (
            float(likelihood),
            mean,
            covariance,
            np.array([(predicted - self.y) / np.sqrt(variance), np.log(variance) / 2]),
        )

    def _worth(self, runs: frozenset[int]) -> float:
        (likelihood, mean, covariance, _), others = self.fit(runs), sorted(self.all - runs)
        bounds = lower_bounds(mean[others], covariance[np.ix_(others, others)], self.y[others], self._options[0][1])
        return likelihood + bounds[0] - _COST

    def score(self, modes: Modes) -> float:
        return sum(map(self.worth, modes))

    def peelings(self, runs: frozenset[int]) -> list[frozenset[int]]:
        """What is left as the run that lies furthest below the rest is taken out, again and again."""
        left = [runs]
        while len(left[-1]) > max(2, len(runs) // 3):
            left.append(left[-1] - {max(left[-1], key=self.fit(left[-1])[3][0].__getitem__)})
        return left[1:]

    def settle(self, modes: Modes) -> Modes:
        """Move runs, one at a time, to the mode that explains them best."""
        best = modes
        for _ in range(len(self.y) // 2):
            listed = sorted(modes, key=min)
            z, log_sd = np.array([self.fit(runs)[3] for runs in listed]).transpose(1, 0, 2)
            appeal = -z * z / 2 - log_sd - special.log_ndtr(z)
            home = np.array([next(k for k, runs in enumerate(listed) if i in runs) for i in range(len(self.y))])
            gain = appeal - appeal[home, np.arange(len(self.y))]
            mode, run = map(int, np.unravel_index(gain.argmax(), gain.shape))
            if gain[mode, run] < 0.1:
                break
            modes = frozenset(
                filter(None, (runs | {run} if k == mode else runs - {run} for k, runs in enumerate(listed)))
            )
        return max(best, modes, key=self.score)


def _halves(slopes: Array, runs: frozenset[int], rng: np.random.Generator) -> frozenset[int]:
    """One of two groups with like slopes."""
    rows = np.array(sorted(runs))
    centres = slopes[rng.choice(rows, 2, replace=False)]
    for _ in range(4):
        side = np.sum((slopes[rows, None] - centres) ** 2, axis=2).argmin(axis=1) == 1
        if side.all() or not side.any():
            break
        centres = np.array([slopes[rows[~side]].mean(axis=0), slopes[rows[side]].mean(axis=0)])
    return frozenset(rows[side].tolist())


def sort_into_modes(w: Array, y: Array, slopes: Array, noise: float) -> list[list[int]]:
    """The likeliest split into two or more modes. `slopes` are a first surrogate's, at the runs."""
    sorter, rng = _Sorter(w, y, noise), np.random.default_rng(0)
    best: Modes = frozenset([sorter.all])
    for count in range(2, _MOST_MODES + 1):
        splits: set[Modes] = set()
        for runs in sorted((runs for runs in best if len(runs) > 2), key=min):
            parts = [*sorter.peelings(runs), *(_halves(slopes, runs, rng) for _ in range(4))]
            splits |= {best - {runs} | {part, runs - part} for part in parts if part and part != runs}
        settled = [sorter.settle(modes) for modes in sorted(splits, key=sorter.score)[-6:]]
        found = max((modes for modes in settled if len(modes) > 1), key=sorter.score, default=best)
        if count > 2 and sorter.score(found) <= sorter.score(best):
            break
        best = found
    return sorted(sorted(runs) for runs in best)
