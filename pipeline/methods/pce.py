"""Sparse polynomial chaos, and Monte Carlo on it (Křížek and Novák)."""

import math

import numpy as np

from pipeline.campaign.method_schema import SPACE_FILLING, PceSpec
from pipeline.campaign.model import Campaign, Output
from pipeline.methods.base import Estimate, Method, Runs, Withheld
from pipeline.methods.design_value import moments, sampled_design
from pipeline.surrogates.gram_charlier import GramCharlier
from pipeline.surrogates.monte_carlo import simulate
from pipeline.surrogates.pce import PCE, fit_pce

GOOD_Q2, USABLE_Q2 = 0.98, 0.5  # corrected; a warning below the first, no number below the second


def fit(campaign: Campaign, runs: Runs, output: str) -> tuple[PCE, list[str]]:
    """The expansion of one output, and what a user must know of its quality."""
    settings, needed = campaign.spec.methods.pce or PceSpec(), campaign.inputs.dim + 2
    if len(runs) < needed:
        raise Withheld(f"a surrogate needs at least {needed} runs, and there are {len(runs)}. Add [methods.lhs]")
    try:
        pce = fit_pce(campaign.inputs, runs.x, runs.values[output], settings.max_degree, settings.q)
    except ValueError as error:
        raise Withheld(str(error).rstrip(".")) from None
    quality = f"Q² = {pce.q2:.3f}, corrected {pce.q2_corrected:.3f}"
    if pce.q2_corrected < USABLE_Q2:
        raise Withheld(f"the surrogate does not describe the runs ({quality}). Add runs", q2=pce.q2)
    warnings = list(pce.notes)
    if pce.q2_corrected < GOOD_Q2:
        warnings.append(f"The surrogate is poor ({quality}), and its tail is worse. Add runs.")
    if not any(SPACE_FILLING & set(methods) or not methods for methods in runs.methods):
        warnings.append("The runs do not fill the input space, so Q² says little. Add [methods.lhs].")
    return pce, warnings


class Pce(Method):
    name = "pce"
    title = "PCE"
    assumption = "a polynomial fitted to the runs also holds in the tail, beyond them"
    uses_pool = True
    gives_moments = True

    @property
    def settings(self) -> PceSpec:
        assert self.campaign.spec.methods.pce
        return self.campaign.spec.methods.pce

    def select(self, runs: Runs) -> Runs:
        use = self.settings.use
        return runs if use is None else runs.where([not set(methods).isdisjoint(use) for methods in runs.methods])

    def estimate(self, runs: Runs, output: Output) -> Estimate:
        pce, warnings = fit(self.campaign, runs, output.name)
        sd = math.sqrt(pce.variance)
        known = moments(pce.mean, sd, pce.skewness, pce.kurtosis) | {
            "q2": pce.q2,
            "q2_corrected": pce.q2_corrected,
            "degree": pce.degree,
            "terms": pce.terms,
            "sobol_kind": pce.sobol_kind,
            "sobol_first": pce.sobol_first,
            "sobol_total": pce.sobol_total,
            "sobol_groups": pce.sobol_groups,
            "warnings": warnings,
            "working": [
                f"R ≈ Σ cα · Ψα(ξ): {pce.terms} terms up to degree {pce.degree}, from {len(runs)} runs;  "
                f"Q² = {pce.q2:.5f}, corrected {pce.q2_corrected:.5f}",
                f"mean = c0 = {pce.mean:.5g};  σ = √Σcα² = {sd:.5g}",
            ],
            "_fit": {"solver": runs.values[output.name].tolist(), "left_out": pce.loo_predictions.tolist()},
        }
        if sd > 0:
            series = GramCharlier(pce.mean, sd, pce.skewness, pce.kurtosis)
            grid = np.linspace(pce.mean - 4.5 * sd, pce.mean + 4.5 * sd, 181)
            known["_density"] = {"x": grid.tolist(), "y": series.pdf(grid).tolist()}
            if output.has_design_value:
                fractile = series.fractile(output.probability)
                known["gram_charlier"] = (
                    {"design_value": None, "reason": "the Gram-Charlier density is negative in this tail"}
                    if fractile is None
                    else {"design_value": output.factored(fractile)}
                )
        samples = self.settings.samples if output.has_design_value else min(self.settings.samples, 50_000)
        tally = simulate(pce.at_standard, self.inputs.dim, samples, self.campaign.spec.seed, self.mapper)
        return sampled_design(output, tally, known)
