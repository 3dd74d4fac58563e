"""FORM and importance sampling in standard normal space. A limit state takes rows of points; failure is g < 0."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from pipeline.probability.distributions import Array

LimitState = Callable[[Array], Array]

REACH = 30.0  # standard deviations, beyond which failure is not looked for
_STEP = 1e-4
_DIRECTIONS = 4000
_MOST_POINTS = 8
_RELEVANT = 1.5  # a design point so much further out than the nearest adds under 1 % to pf at beta = 3


@dataclass
class DesignPoint:
    u: Array
    normal: Array  # of unit length, towards safety
    converged: bool

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.u))


def _linearise(g: LimitState, u: Array) -> tuple[float, Array]:
    steps = _STEP * np.eye(len(u))
    values = g(np.vstack([u, u + steps, u - steps]))
    return float(values[0]), (values[1 : 1 + len(u)] - values[1 + len(u) :]) / (2 * _STEP)


def _point(g: LimitState, u: Array, converged: bool) -> DesignPoint | None:
    value, gradient = _linearise(g, u)
    slope = float(np.linalg.norm(gradient))
    on_surface = 0 < slope < math.inf and abs(value) < 1e-3 * slope and np.linalg.norm(u) < REACH
    return DesignPoint(u, gradient / slope, converged) if on_surface else None


def _descend(g: LimitState, u: Array) -> DesignPoint | None:
    """Hasofer-Lind-Rackwitz-Fiessler steps, shortened until a merit function falls; at a corner, SLSQP."""
    for _ in range(100):
        value, gradient = _linearise(g, u)
        slope = float(np.linalg.norm(gradient))
        if not (0 < slope < math.inf and math.isfinite(value)):
            return None
        step = (gradient @ u - value) / slope**2 * gradient - u
        if (length := np.linalg.norm(step)) < 1e-6:
            return _point(g, u, True)
        penalty = 2 * max(math.hypot(*u), min(math.hypot(*(u + step)), REACH), 1.0) / slope
        trials = u + 0.5 ** np.arange(20)[:, None] * step * min(1.0, 5 / length)
        better = np.sum(trials**2, axis=1) / 2 + penalty * np.abs(g(trials)) < u @ u / 2 + penalty * abs(value)
        if not better.any():
            break
        u = trials[better.argmax()]
    constraint = {"type": "eq", "fun": lambda v: g(v[None]) / slope}
    found = optimize.minimize(lambda v: v @ v / 2, u, jac=lambda v: v, method="SLSQP", constraints=constraint)
    return _point(g, found.x, bool(found.success)) or _point(g, u, False)


def _crossing(g: LimitState, failing: Array) -> Array:
    """Where the ray to a failing point first leaves the safe side."""
    low, high = 0.0, 1.0
    for _ in range(7):
        grid = np.linspace(low, high, 17)
        first = max(1, int(np.argmax(~(g(grid[:, None] * failing) >= 0))))
        low, high = grid[first - 1], grid[first]
    return high * failing


def design_points(g: LimitState, dim: int, rng: np.random.Generator) -> list[DesignPoint]:
    """Of a limit state that is safe at the origin, the nearest first.

    A descent from the origin finds the mode that governs there. Others show as failing points on a sphere that the
    known modes do not explain.
    """
    directions = np.vstack([np.eye(dim), -np.eye(dim), rng.standard_normal((_DIRECTIONS, dim))])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    found = [point] if (point := _descend(g, np.zeros(dim))) else []
    for radius in [found[0].distance + more for more in (_RELEVANT, 4.0)] if found else (3.0, 5.0, 8.0, 12.0):
        starts = radius * directions
        starts = starts[np.argsort(values := g(starts))[: np.sum(values < 0)]]
        for _ in range(_MOST_POINTS):
            for point in found:
                starts = starts[starts @ point.u < 0.9 * point.distance**2]
            if not len(starts):
                break
            edge = _crossing(g, starts[0])
            point = _descend(g, edge) or DesignPoint(edge, -edge / (np.linalg.norm(edge) or 1), False)
            if all(np.linalg.norm(point.u - other.u) > 0.3 for other in found):
                found.append(point)
            starts = starts[starts @ starts[0] < 0.8 * radius**2]
    found.sort(key=lambda point: point.distance)
    return [point for point in found if point.distance < found[0].distance + _RELEVANT][:_MOST_POINTS]


@dataclass
class Sampled:
    pf: float
    error: float  # its standard error
    undefined: float  # the part of pf where g has no value, which counts as failure


def importance_sampling(g: LimitState, points: list[DesignPoint], samples: int, rng: np.random.Generator) -> Sampled:
    """From unit normals about the design points. A tenth comes from a wide one about the origin, for what they miss."""
    dim, nearest = len(points[0].u), points[0].distance
    shares = special.softmax([special.log_ndtr(-point.distance) for point in points]) + 0.1 / len(points)
    shares = np.append(0.9 * shares / shares.sum(), 0.1)
    centres = np.array([*(point.u for point in points), np.zeros(dim)])
    widths = np.append(np.ones(len(points)), math.sqrt(1 + nearest**2 / dim))
    sums = np.zeros(3)
    for start in range(0, samples, 50_000):
        source = rng.choice(len(shares), min(50_000, samples - start), p=shares)
        u = centres[source] + widths[source, None] * rng.standard_normal((len(source), dim))
        square = np.sum(u**2, axis=1)[:, None]
        apart = (square - 2 * u @ centres.T + np.sum(centres**2, axis=1)) / widths**2
        weights = np.exp(-special.logsumexp((square - apart) / 2 + np.log(shares / widths**dim), axis=1))
        values = g(u)
        failing = weights[~(values >= 0)]
        sums += failing.sum(), failing @ failing, weights[np.isnan(values)].sum()
    pf, second, undefined = (sums / samples).tolist()
    return Sampled(pf, math.sqrt(max(second - pf**2, 0) / samples), undefined)
