"""Moments of a sample of runs, and the lognormal design value that follows from them."""

import math

import numpy as np
from scipy import stats

from pipeline.campaign.model import Output
from pipeline.methods.base import Estimate, Withheld
from pipeline.methods.design_value import lognormal_design, lognormal_value, moments
from pipeline.probability.distributions import Array


def sample_moments(y: Array) -> Estimate:
    sd = float(y.std(ddof=1)) if np.ptp(y) else 0.0
    t = (y - y.mean()) / y.std() if sd else np.array([math.nan])
    return moments(float(y.mean()), sd, float(np.mean(t**3)), float(np.mean(t**4)))


def tolerance_factors(count: int, index: float) -> tuple[float, float]:
    """What stands in for alpha * beta at the two ends of a 95 % interval: the noncentral t of a normal fractile."""
    low, high = stats.nct.ppf([0.025, 0.975], count - 1, index * math.sqrt(count)) / math.sqrt(count)
    return float(low), float(high)


def lognormal_fit(y: Array, output: Output) -> Estimate:
    if len(y) < 3:
        raise Withheld(f"statistics need at least 3 runs, and there are {len(y)}")
    estimate = sample_moments(y) | {"lowest": float(y.min()), "highest": float(y.max()), "_sample": y.tolist()}
    if not output.has_design_value:
        return estimate
    if y.min() <= 0:
        raise Withheld(f"a run gave {y.min():.4g}, and a lognormal response is positive", **estimate)
    mean, cov = estimate["mean"], estimate["cov"]
    working = [f"n = {len(y)};  mean = {mean:.5g};  s = {estimate['sd']:.5g};  v = s / mean = {cov:.5f}"]
    estimate |= lognormal_design(output, mean, cov, working, [])
    return estimate | {
        "interval": sorted(lognormal_value(output, mean, cov, k) for k in tolerance_factors(len(y), output.index))
    }
