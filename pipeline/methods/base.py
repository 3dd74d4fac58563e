"""What a method is: it proposes points, and it reduces their results to an estimate."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from pipeline.campaign.model import Campaign, Output
from pipeline.probability.distributions import Array
from pipeline.surrogates.monte_carlo import Mapper

# One method's answer for one output, as in summary.json. `working` has its equations with the numbers filled in.
# Keys that start with _ are data for the report's figures.
Estimate = dict[str, Any]


class Withheld(Exception):
    """There is no design value that could be signed. The message says why; `known` is what can be said."""

    def __init__(self, reason: str, **known: Any) -> None:
        super().__init__(reason)
        self.known = known


@dataclass
class Batch:
    """Points in physical units, a row each. A batch is stored before any of it runs."""

    x: Array
    labels: list[str] = field(default_factory=list)  # what each point is for, if that matters to the method
    note: str = ""  # told to the user
    memo: dict[str, Any] = field(default_factory=dict)  # JSON that the method wants back


@dataclass
class Runs:
    """A table of runs. Values are divided by `divide_by`, and NaN where there is none. A curve's is its peak."""

    ids: np.ndarray
    x: Array
    status: np.ndarray
    methods: list[list[str]]  # that planned each run; ["imported"] for a row that none planned
    values: dict[str, Array]
    curves: dict[str, list[dict[str, list[float]] | None]]
    labels: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.ids)

    def where(self, mask: Sequence[bool] | np.ndarray) -> "Runs":
        rows = np.flatnonzero(mask)
        return Runs(
            self.ids[rows],
            self.x[rows],
            self.status[rows],
            [self.methods[i] for i in rows],
            {name: values[rows] for name, values in self.values.items()},
            {name: [curves[i] for i in rows] for name, curves in self.curves.items()},
            [self.labels[i] for i in rows] if self.labels else [],
        )

    def value(self, output: Output, label: str) -> float:
        return float(self.values[output.name][self.labels.index(label)])


class Method:
    """A subclass gives `points`, or `propose` if it works in batches, and `estimate`."""

    name: ClassVar[str]
    title: ClassVar[str]
    assumption: ClassVar[str]
    uses_pool: ClassVar[bool] = False  # it works on every run, not only on those that it proposed
    needs_every_point: ClassVar[bool] = False  # it cannot do without a run that the user has excluded
    weighs_failures: ClassVar[bool] = False  # `estimate` gets the failed runs too, and must answer for them
    gives_moments: ClassVar[bool] = False  # it has something to say of an output with role = "info"
    gives_curves: ClassVar[bool] = False  # and of one that is a curve

    def __init__(self, campaign: Campaign) -> None:
        self.campaign, self.inputs = campaign, campaign.inputs
        self.batches: list[Batch] = []  # proposed so far
        self.mapper: Mapper = map  # spreads chunks of sampling over a cluster

    def rng(self, *salt: int) -> np.random.Generator:
        return np.random.default_rng([self.campaign.spec.seed, zlib.crc32(self.name.encode()), *salt])

    def plan_key(self) -> object:
        """What the points depend on, besides the distributions. While it stands, the stored points are used."""
        return self.inputs.adverse_sign[np.argsort(self.inputs.names)].tolist()

    def points(self) -> Batch | None:
        return None

    def propose(self, pool: Callable[[], Runs], slots: int) -> Batch | None:
        """The points that it still needs, given every run so far and the number of runs that can go at once."""
        return None if self.batches else self.points()

    def in_use(self) -> Batch:
        """The proposed points that the estimate rests on."""
        x = np.vstack([np.empty((0, self.inputs.dim)), *(batch.x for batch in self.batches)])
        return Batch(x, [label for batch in self.batches for label in batch.labels])

    @property
    def runs_to_come(self) -> int:
        """At most so many runs will be proposed once the present ones are done."""
        return 0

    @property
    def direct_samples(self) -> int:
        """How many samples `estimate` sends through `mapper`."""
        return 0

    def select(self, runs: Runs) -> Runs:
        """Those that the estimate needs, out of its own runs or, with `uses_pool`, out of all."""
        return runs

    def subjects(self, runs: Runs) -> dict[str, list[str]]:
        """What it gives an estimate of, each with the outputs that this takes."""
        return {
            name: [name]
            for name, output in self.campaign.outputs.items()
            if output.has_design_value or (self.gives_curves if name in runs.curves else self.gives_moments)
        }

    def assess(self, runs: Runs, name: str) -> Estimate:
        return self.estimate(runs, self.campaign.outputs[name])

    def estimate(self, runs: Runs, output: Output) -> Estimate:
        """The answer from runs that all have a value. It may raise `Withheld`."""
        raise NotImplementedError
