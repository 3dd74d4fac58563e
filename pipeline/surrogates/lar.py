"""Hybrid least angle regression (Efron et al. 2004; Blatman and Sudret 2011).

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
        self.leverage = np.zeros(len(y))  # h_i, the diagonal of Q Q^T
        self.trace = 0.0  # of (Psi^T Psi)^-1, which is the sum of the squares in R^-1

    def add(self, term: int, column: Array) -> bool:
        """Take in a term, unless the points cannot tell it from those already in."""
        k = len(self.terms)
        q = self.q[:k]
        r = q @ column
        rest = column - r @ q
        again = q @ rest  # Gram-Schmidt loses orthogonality unless it is done twice
        rest -= again @ q
        norm = math.sqrt(rest @ rest)
        if norm <= 1e-7 * math.sqrt(max(float(column @ column), len(column))):
            return False
        self.q[k] = rest / norm
        self.r_inverse[k, :k] = (r + again) @ self.r_inverse[:k, :k] / -norm
        self.r_inverse[k, k] = 1 / norm
        self.trace += self.r_inverse[k] @ self.r_inverse[k]
        self.residuals -= (self.q[k] @ self.residuals) * self.q[k]
        self.leverage += self.q[k] ** 2
        self.terms.append(term)
        return True

    def loo_residuals(self) -> Array:
        """y_i less its prediction from the other runs (Křížek and Novák, the bracket in eq. 6)."""
        return self.residuals / (1 - self.leverage)

    def error(self) -> float:
        """1 - Q2. Infinite if some run alone fixes a coefficient, as nothing then checks it."""
        if self.leverage.max() > 1 - 1e-10:
            return math.inf
        residuals = self.loo_residuals()
        return float(residuals @ residuals) / len(self.y) / self.variance

    def correction(self) -> float:
        """Blatman and Sudret's factor T = N / (N - P) * (1 + tr((Psi^T Psi)^-1))."""
        return len(self.y) / (len(self.y) - len(self.terms)) * (1 + self.trace)

    def fit(self) -> Fit:
        k, error = len(self.terms), self.error()
        beta = (self.q[:k] @ self.y) @ self.r_inverse[:k, :k]
        return Fit(list(self.terms), beta, self.loo_residuals(), error, error * self.correction())


def lar_path(psi: Array, y: Array, weights: Array) -> Iterator[LeastSquares]:
    """The least-squares problem after each step, starting from the constant, which is row 0 of `psi`.

    A term competes with its correlation to the residual times its weight.
    """
    capacity = min(len(psi), len(y) - 1)
    squares = LeastSquares(y, capacity)
    squares.add(0, psi[0])
    yield squares
    correlation = weights * (psi @ squares.residuals)
    waiting = np.arange(len(psi)) > 0
    direction = np.zeros(len(y))  # equiangular: its weighted product with every active term is +1 or -1
    slope = np.zeros(len(psi))  # that product, for every term
    level = float(np.abs(correlation).max())  # the size of correlation that the active terms share
    while len(squares.terms) < capacity and waiting.any():
        with np.errstate(divide="ignore", invalid="ignore"):  # Efron et al., eq. 2.13
            rising = np.where(slope < 1, np.maximum(level - correlation, 0) / (1 - slope), np.inf)
            falling = np.where(slope > -1, np.maximum(level + correlation, 0) / (1 + slope), np.inf)
        steps = np.where(waiting, np.minimum(rising, falling), np.inf)
        term = int(steps.argmin())
        if steps[term] >= level:
            return
        waiting[term] = False
        if not squares.add(term, psi[term]):
            continue
        yield squares
        correlation -= steps[term] * slope
        level -= steps[term]
        k = len(squares.terms) - 1
        shortfall = (np.sign(correlation[term]) - slope[term]) / weights[term]
        direction += shortfall * squares.r_inverse[k, k] * squares.q[k]
        slope = weights * (psi @ direction)


def hybrid_lar(psi: Array, y: Array, weights: Array) -> Fit:
    """The set along the path with the least corrected leave-one-out error."""
    path = lar_path(psi, y, weights)
    best = next(path).fit()
    for squares in path:
        if squares.error() * squares.correction() < best.corrected_error:
            best = squares.fit()
        if best.error < EXACT or len(squares.terms) - len(best.terms) > max(PATIENCE, len(y) // 10):
            break
    return _without_zeros(psi, y, best) if best.error < EXACT else best


def _without_zeros(psi: Array, y: Array, exact: Fit) -> Fit:
    """An exact fit, less the terms that the path took in on its way and that turn out to have no part in y."""
    squares = LeastSquares(y, len(exact.terms))
    for term, beta in zip(exact.terms, exact.beta, strict=True):
        if term == 0 or beta**2 > EXACT * squares.variance:
            squares.add(term, psi[term])
    return squares.fit()
