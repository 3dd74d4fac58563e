"""From runs to the adaptive method's surfaces, and from those to a fractile with its interval."""

from dataclasses import dataclass

import numpy as np

from pipeline.campaign.model import Campaign, Output
from pipeline.methods.base import Runs, Withheld
from pipeline.probability.distributions import Array
from pipeline.surrogates.placement import HiddenModes
from pipeline.surrogates.surface import MOST_SORTED, Surface, fit_surfaces
from pipeline.surrogates.tail import Tail

_DRAWS = 200
# What the surfaces cannot know of themselves, in standard deviations of the response: on both sides of the interval,
# and further on the adverse side, where a failure mode that no run has met would lie.
_ALLOWANCE, _ADVERSE_ALLOWANCE = 0.015, 0.01


def _training(campaign: Campaign, runs: Runs, output: Output) -> Runs:
    """All of few runs. Of many: the adaptive ones, the weakest, and then those furthest from any that is taken."""
    if len(runs) <= MOST_SORTED:
        return runs
    taken = np.array(["adaptive" in methods for methods in runs.methods])
    taken[np.argsort(-output.sign * runs.values[output.name])[: max(MOST_SORTED - taken.sum(), 20) // 2]] = True
    u = campaign.inputs.to_standard(runs.x)
    gaps = np.min([np.sum((u - point) ** 2, axis=1) for point in u[taken]], axis=0)
    for _ in range(max(MOST_SORTED - taken.sum(), 10)):
        taken[furthest := gaps.argmax()] = True
        gaps = np.minimum(gaps, np.sum((u - u[furthest]) ** 2, axis=1))
    return runs.where(taken)


def surfaces(campaign: Campaign, runs: Runs, output: Output) -> list[tuple[float, Surface]]:
    runs = _training(campaign, runs.where(np.isfinite(runs.values[output.name])), output)
    if len(runs) < 3:
        raise Withheld(f"a surrogate needs at least 3 runs with a value, and there are {len(runs)}")
    return fit_surfaces(campaign.inputs, runs.x, runs.values[output.name], output.sign)


@dataclass
class Fractile:
    """The median and the 95 % interval, over all that the runs leave open."""

    tails: list[tuple[float, Tail]]  # with their weights, the likeliest first
    hidden: HiddenModes
    value: float
    interval: tuple[float, float]

    @classmethod
    def of(
        cls, fits: list[tuple[float, Surface]], index: float, runs: Array, rng: np.random.Generator, *, final: bool
    ) -> "Fractile":
        """`runs` are in standard normal space."""
        tails = [(weight, Tail(surface, index, rng)) for weight, surface in fits[: None if final else 2]]
        hidden = HiddenModes(tails[0][1], runs, rng)
        values, ends = [], []
        for weight, tail in tails:
            allowance = _ALLOWANCE + (2 * tail.refine() if final else 0.0)
            levels = tail.level + tail.deviations(round(weight * _DRAWS / (1 if final else 2)))
            values.append(tail.surface.frame.value(levels))
            # Draws lean to the adverse side of a mode that few runs define, so the other end takes in the mean surface.
            ends.append(tail.surface.frame.value(np.maximum(levels, tail.level) + allowance))
            ends.append(tail.surface.frame.value(levels - allowance - _ADVERSE_ALLOWANCE - hidden.share))
        low, high = np.quantile(np.concatenate(ends), [0.0125, 0.9875]).tolist()  # each end has half of the draws
        return cls(tails, hidden, float(np.median(np.concatenate(values))), (low, high))

    @property
    def half_width(self) -> float:
        """Relative to the value."""
        return (self.interval[1] - self.interval[0]) / 2 / max(abs(self.value), 1e-300)
