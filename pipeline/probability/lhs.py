"""Latin hypercube samples, with the correlation imposed by simulated annealing."""

import numpy as np
from scipy import optimize, special, stats

from pipeline.probability.distributions import Array
from pipeline.probability.joint import JointModel

GOAL = 0.002  # annealing stops once no coefficient is further than this from its target
ACCEPTABLE = 0.01
_CANDIDATES = 256  # swaps weighed in one step


def stratum_scores(count: int) -> Array:
    """The mean normal score in each of `count` equally likely strata. Midpoints lose 4 % of the variance at 30."""
    density = stats.norm.pdf(special.ndtri(np.linspace(0, 1, count + 1)))
    return np.asarray(count * (density[:-1] - density[1:]) + 1e-7)  # off the median, which finer strata have as an edge


def sobol_normal(count: int, dim: int, rng: np.random.Generator) -> Array:
    """Scrambled Sobol points of independent standard normal variables. `count` is a power of 2."""
    return np.asarray(special.ndtri(stats.qmc.Sobol(dim, rng=rng).random(count) + 2.0**-31))


def strata(scores: Array, count: int) -> np.ndarray:
    return np.asarray(np.minimum((special.ndtr(scores) * count).astype(int), count - 1))


def _filling_scores(existing: Array, count: int) -> Array:
    """Scores in the strata that the existing ones leave empty, placed to give the variance of a fresh sample."""
    cost = np.abs(special.ndtr(existing)[:, None] * count - 0.5 - np.arange(count)) if len(existing) < 2000 else None
    if cost is None:
        taken = np.unique(strata(existing, count))
    else:  # two points in one stratum: the one nearer to a free neighbour stands in for it
        taken = optimize.linear_sum_assignment(np.maximum(cost - 0.5, 0) ** 2)[1]
    free = np.setdiff1d(np.arange(count), taken)
    free = free[np.linspace(0, len(free) - 1, count - len(existing)).round().astype(int)]
    outward = np.where(free + 0.5 >= count / 2, 1.0, -1.0)
    choices = [special.ndtri((free + 0.5 + outward * shift) / count) for shift in np.linspace(-0.3, 0.3, 25)]
    wanted = np.sum(stratum_scores(count) ** 2) - np.sum(existing**2)
    return np.asarray(min(choices, key=lambda scores: abs(np.sum(scores**2) - wanted)))


def correlation_error(model: JointModel, x: Array) -> float:
    """The largest difference between a sample's Pearson coefficients and the stated ones."""
    return float(np.abs(np.corrcoef(x.T) - model.correlation).max()) if model.dim > 1 else 0.0


def _anneal(x: Array, target: Array, fixed: int, steps: int, rng: np.random.Generator) -> Array:
    """Swap values within columns, below the first `fixed` rows, to minimise the squared error of the correlation."""
    x, (count, dim) = x.copy(), x.shape
    y = (x - x.mean(axis=0)) / (x.std(axis=0) * np.sqrt(count))
    error = y.T @ y - target
    for step, temperature in enumerate(np.geomspace(0.03, 1e-3, steps) / (count * dim)):
        if np.abs(error).max() < GOAL:
            break
        column = step % dim
        a, b = rng.integers(fixed, count, (2, _CANDIDATES))
        difference = y[a] - y[b]
        change = -difference[:, [column]] * difference
        change[:, column] = 0
        rise = np.einsum("ij,ij->i", change, change + 2 * error[column])
        # Heat bath: the Gumbel noise picks each swap, or none, with its Boltzmann probability.
        noise = temperature * np.abs(error).max() * rng.gumbel(size=_CANDIDATES + 1)
        best = int(np.argmin(rise - noise[1:]))
        if rise[best] - noise[1 + best] < -noise[0]:
            for array in (x, y):
                array[[a[best], b[best]], column] = array[[b[best], a[best]], column]
            error[column] += change[best]
            error[:, column] += change[best]
    return x


def latin_hypercube(model: JointModel, count: int, rng: np.random.Generator, existing: Array | None = None) -> Array:
    """`count` points in physical units, one in each stratum of each variable. `existing` points stay as the first."""
    kept = np.empty((0, model.dim)) if existing is None else existing
    if len(kept):
        scores = np.column_stack([_filling_scores(column, count) for column in model.to_scores(kept).T])
    else:
        scores = np.tile(stratum_scores(count)[:, None], model.dim)
    best, best_error = kept, np.inf
    for steps in (200, 600, 2000):
        # Start from the ranks of a correlated normal sample, so that the copula is Gaussian.
        ranks = (rng.standard_normal(scores.shape) @ model.cholesky.T).argsort(axis=0).argsort(axis=0)
        x = np.vstack([kept, model.from_scores(np.take_along_axis(scores, ranks, axis=0))])
        x = _anneal(x, model.correlation, len(kept), min(steps * model.dim, 20_000), rng)
        if (error := correlation_error(model, x)) < best_error:
            best, best_error = x, error
        if best_error < 0.7 * ACCEPTABLE:
            break
    return best
