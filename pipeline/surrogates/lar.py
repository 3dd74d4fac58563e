"""Hybrid least angle regression (LAR).

LAR only orders the terms. Each set along its path is refitted by least squares and judged by its corrected
leave-one-out error. One QR factorisation, grown by a column a step, serves the path, the refits and their errors.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.probability.distributions import Array

EXACT = 1e-24  # a relative squared error this small is rounding
PATIENCE = 30  # the least number of steps without a better fit after which the path is left


@dataclass(frozen=True)
class Fit:
    """A least-squares fit. Errors are mean squares over the variance of y."""

    terms: list[int]
    beta: Array
    loo_residuals: Array
    error: float
    corrected_error: float


class LeastSquares:
    """Psi = Q R for a growing set of terms, with what the leave-one-out error needs."""

    def __init__(self, y: Array, capacity: int) -> None:
        self.y, self.variance = y, float(np.var(y, ddof=1))
        self.terms: list[int] = []
        self.q = np.empty((capacity, len(y)))  # Q transposed
        self.r_inverse = np.zeros((capacity, capacity))  # R^-1 transposed
        self.residuals = y.copy()
        self.slack = np.ones(len(y))  # 1 - h_i, where h is the diagonal of Q Q^T
        self.trace = 0.0  # of (Psi^T Psi)^-1, which is the sum of the squares in R^-1

    def add(self, term: int, column: Array) -> bool:
        """Take in a term, unless the points cannot tell it from those already in."""
        k = len(self.terms)
        q = self.q[:k]
        r = q @ column
        rest = column - r @ q
        size, left = float(column @ column), float(rest @ rest)
        if left < 0.1 * size:  # after so much cancellation, Gram-Schmidt must be done twice to stay orthogonal
            again = q @ rest
            rest -= again @ q
            r, left = r + again, float(rest @ rest)
        if left <= 1e-14 * max(size, len(column)):
            return False
        scale = 1 / math.sqrt(left)
        unit, inverse = np.multiply(rest, scale, out=self.q[k]), self.r_inverse[k, : k + 1]
        inverse[:k], inverse[k] = r @ self.r_inverse[:k, :k] * -scale, scale
        self.trace += float(inverse @ inverse)
        self.residuals -= (unit @ self.residuals) * unit
        self.slack -= unit * unit
        self.terms.append(term)
        return True

    def loo_residuals(self) -> Array:
        """y_i less its prediction from the other runs (Křížek and Novák, the bracket in eq. 6)."""
        return self.residuals / self.slack

    def error(self) -> float:
        """1 - Q2. Infinite if some run alone fixes a coefficient, as nothing then checks it."""
        if self.slack.min() < 1e-10:
            return math.inf
        residuals = self.loo_residuals()
        return float(residuals @ residuals) / len(self.y) / self.variance

    def correction(self) -> float:
        """The factor for few runs, T = N / (N - P) * (1 + tr((Psi^T Psi)^-1))."""
        return len(self.y) / (len(self.y) - len(self.terms)) * (1 + self.trace)

    def coefficients(self, count: int) -> Array:
        """Those of the fit with only the first `count` terms."""
        return (self.q[:count] @ self.y) @ self.r_inverse[:count, :count]

    def fit(self) -> Fit:
        beta, error = self.coefficients(len(self.terms)), self.error()
        return Fit(list(self.terms), beta, self.loo_residuals(), error, error * self.correction())


def _first_to_tie(correlation: Array, slope: Array, level: float, waiting: Array) -> tuple[int, float]:
    """The waiting term whose correlation first grows as large as the falling level, and the inverse of that step."""
    reach = level * (1 + 1e-15)  # a term that ties already must not divide by zero
    correlation = np.minimum(np.maximum(correlation, -level), level)
    speed = np.maximum((1 - slope) / (reach - correlation), (1 + slope) / (reach + correlation))
    speed *= waiting
    term = int(speed.argmax())
    return term, float(speed[term])


def lar_path(psi: Array, y: Array, weights: Array) -> Iterator[LeastSquares]:
    """The least-squares problem after each step, starting from the constant, which is row 0 of `psi`.

    A term competes with its correlation to the residual times its weight.
    """
    capacity = min(len(psi), len(y) - 1)
    squares = LeastSquares(y, capacity)
    squares.add(0, psi[0])
    yield squares
    correlation = weights * (psi @ squares.residuals)
    waiting = np.sign(np.arange(len(psi), dtype=float))  # 1 until a term has had its turn, then 0
    slope = np.zeros(len(psi))  # each term's weighted product with the equiangular direction: +1 or -1 if it is active
    level = float(np.abs(correlation).max())  # the size of correlation that the active terms share
    while (k := len(squares.terms)) < capacity and level > 0:
        term, speed = _first_to_tie(correlation, slope, level, waiting)
        if speed * level <= 1:
            return
        waiting[term] = 0
        if not squares.add(term, psi[term]):
            continue
        yield squares
        correlation -= slope / speed
        level -= 1 / speed
        shortfall = (math.copysign(1, correlation[term]) - slope[term]) / weights[term]
        slope += weights * (psi @ (shortfall * squares.r_inverse[k, k] * squares.q[k]))


def hybrid_lar(psi: Array, y: Array, weights: Array) -> Fit:
    """The set along the path with the least corrected leave-one-out error."""
    least, count, patience = math.inf, 0, max(PATIENCE, len(y) // 10)
    for squares in lar_path(psi, y, weights):
        latest = squares.error()
        if (corrected := latest * squares.correction()) < least or not count:
            least, error, count, residuals = corrected, latest, len(squares.terms), squares.loo_residuals()
        if error < EXACT or len(squares.terms) - count > patience:
            break
    best = Fit(squares.terms[:count], squares.coefficients(count), residuals, error, least)
    return _without_zeros(psi, y, best) if error < EXACT else best


def _without_zeros(psi: Array, y: Array, exact: Fit) -> Fit:
    """An exact fit, less the terms that the path took in on its way and that turn out to have no part in y."""
    squares = LeastSquares(y, len(exact.terms))
    for term, beta in zip(exact.terms, exact.beta, strict=True):
        if term == 0 or beta**2 > EXACT * squares.variance:
            squares.add(term, psi[term])
    return squares.fit()
