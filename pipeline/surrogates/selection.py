"""The choice of degree and terms for a sparse expansion, by LAR with weighted terms."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.probability.distributions import Array
from pipeline.surrogates.basis import Indices, Polynomials, design_matrix, multi_indices
from pipeline.surrogates.lar import EXACT, Fit, hybrid_lar

MAX_ENTRIES = 25_000_000  # candidate terms times runs: 200 MB
MAX_CANDIDATES = 200_000
STALE_DEGREES = 3  # the search ends after so many degrees in a row bring nothing
UNWEIGHTED_MARGIN = 2.0  # plain LAR, on columns of equal spread, finds more chance fits: it must win clearly


@dataclass(frozen=True)
class Selection:
    """Terms and their coefficients, the constant first. Errors are mean squares over the variance of y."""

    alpha: Indices
    beta: Array
    loo_residuals: Array
    error: float
    corrected_error: float
    notes: tuple[str, ...] = ()


def _candidates(dim: int, degree: int, q: float, runs: int) -> tuple[Indices | None, float]:
    """The basis and its q, which is lowered until the basis fits in memory. None if no q will do."""
    limit = max(dim + 1, min(MAX_CANDIDATES, MAX_ENTRIES // max(runs, dim)))
    for tried in [q, *(lower for lower in (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.2) if lower < q)]:
        if (alpha := multi_indices(dim, degree, tried, limit)) is not None:
            return alpha, tried
    return None, q


def _plausibility(alpha: Indices, so_far: Selection) -> Array:
    """Weights that favour terms of low degree in the variables that have mattered so far.

    Among many candidates and few runs, some term of high degree always fits by chance, and it then governs the tail.
    Each power of a variable halves a term's weight, and cuts it up to three times more if the variable is minor.
    """
    variance = so_far.beta**2 @ (so_far.alpha > 0)
    share = variance / variance.max() if variance.any() else np.ones_like(variance)
    return np.asarray(np.exp(np.einsum("ij,j->i", alpha, np.log(0.5 * (share + 0.01) ** 0.25))))


def select(families: tuple[Polynomials, ...], xi: Array, y: Array, max_degree: int, q: float) -> Selection:
    """The expansion with the least corrected leave-one-out error, over all degrees up to `max_degree`."""
    runs, dim = xi.shape
    constant = np.zeros((1, dim), dtype=np.uint8)
    if np.ptp(y) <= 1e-14 * np.abs(y).max():
        return Selection(constant, y[:1].copy(), np.zeros(runs), 0.0, 0.0)
    centre, scale = y.mean(), np.ptp(y)
    y = (y - centre) / scale

    def selection(alpha: Indices, fit: Fit) -> Selection:
        return Selection(alpha[fit.terms], fit.beta, fit.loo_residuals, fit.error, fit.corrected_error)

    best = selection(constant, hybrid_lar(np.ones((1, runs)), y, np.ones(1)))
    varied = np.flatnonzero(np.ptp(xi, axis=0) > 1e-12)
    notes: list[str] = []
    best_degree = 0
    for degree in range(1, max_degree + 1):
        candidates, q_used = _candidates(len(varied), degree, q, runs)
        if candidates is None:
            notes.append(f"No basis of degree {degree} fits in memory, so the search ended at degree {degree - 1}.")
            break
        if q_used < q:
            notes.append(f"The basis of degree {degree} was cut to q = {q_used:g} to fit in memory.")
            q = q_used
        alpha = np.zeros((len(candidates), dim), dtype=np.uint8, order="F")
        alpha[:, varied] = candidates
        psi = design_matrix(families, alpha, xi)
        spread = np.sqrt(np.maximum(np.einsum("ij,ij->i", psi, psi) / runs - psi.mean(axis=1) ** 2, 1e-12))
        for weights, margin in ((_plausibility(alpha, best), 1.0), (1 / spread, UNWEIGHTED_MARGIN)):
            fit = hybrid_lar(psi, y, weights)
            if margin * fit.corrected_error < best.corrected_error and best.error >= EXACT:
                best, best_degree = selection(alpha, fit), degree
        del psi
        if best.error < EXACT or degree - best_degree >= STALE_DEGREES:
            break
    beta = best.beta * scale
    beta[0] += centre
    return replace(best, beta=beta, loo_residuals=best.loo_residuals * scale, notes=tuple(notes))
