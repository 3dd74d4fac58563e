"""The PCE against OpenTURNS' LARS PCE, with the same runs and the same Hermite basis; and the time of `--help`.

Each side has a fresh process and one thread, and is timed by its CPU time.
"""

import multiprocessing
import os
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import openturns as ot  # type: ignore[import-untyped]
import psutil
from scipy import special, stats

from pipeline.probability.distributions import Array, Family, marginal
from pipeline.probability.joint import JointModel
from pipeline.surrogates.pce import fit_pce

POINTS, VALIDATION = 10**6, 100_000
Surrogate = Callable[[Any], Any]
Variables = dict[str, tuple[Family, float, float]]  # family, mean, cov


@dataclass(frozen=True)
class Case:
    variables: Variables
    response: Callable[..., Any]
    runs: int
    degree: int

    @property
    def inputs(self) -> JointModel:
        return JointModel(
            {name: marginal(kind, mean, cov * mean) for name, (kind, mean, cov) in self.variables.items()}
        )


class Figures(NamedTuple):
    fit: float  # seconds
    error: float  # mean square at fresh points, over the variance
    evaluation: float  # seconds
    memory: float  # peak megabytes beyond the inputs, over fit and evaluation


def beam(fc: Array, fy: Array, steel: Array, width: Array, depth: Array, model: Array) -> Array:
    """The bending resistance of a reinforced section in kNm, from N and mm."""
    force = steel * fy
    return model * force * (depth - force / (1.7 * fc * width)) / 1e6


def girder(span: Array, dead: Array, live: Array, effect: Array, **section: Array) -> Array:
    """Resistance over load effect at midspan."""
    return beam(**section) / (effect * (dead + live) * span**2 / 8)


def frame(
    height: Array,
    modulus: Array,
    inertia: Array,
    area: Array,
    strength: Array,
    plastic: Array,
    spring: Array,
    tilt: Array,
    wind: Array,
    snow: Array,
    **roof: Array,
) -> Array:
    """The utilisation of a sway frame: its steel columns to second order, combined with its concrete girder."""
    axial = 6 * (roof["dead"] + roof["live"] + snow) * roof["span"] / 2
    stiffness = modulus * inertia
    critical = np.pi**2 * stiffness / height**2 / (1 + 2.4 * stiffness / (spring * height))
    moment = (wind / 2 + axial * tilt) * height / np.sinc(np.sqrt(axial / critical))
    column = axial / (area * strength) + moment / (plastic * strength)
    return np.hypot(column, 1 / girder(**roof))


GIRDER: Variables = {
    "fc": ("lognormal", 38, 0.15),
    "fy": ("lognormal", 550, 0.06),
    "steel": ("normal", 2450, 0.02),
    "width": ("normal", 300, 0.03),
    "depth": ("normal", 550, 0.03),
    "model": ("lognormal", 1, 0.08),
    "span": ("normal", 8, 0.01),
    "dead": ("normal", 25, 0.08),
    "live": ("gumbel", 12, 0.3),
    "effect": ("lognormal", 1, 0.1),
}
FRAME: Variables = GIRDER | {  # kN and m
    "height": ("normal", 5, 0.01),
    "modulus": ("lognormal", 2.1e8, 0.04),
    "inertia": ("normal", 2.5e-4, 0.04),
    "area": ("normal", 1.5e-2, 0.03),
    "strength": ("lognormal", 3e5, 0.07),
    "plastic": ("normal", 1.9e-3, 0.03),
    "spring": ("lognormal", 4e4, 0.25),
    "tilt": ("normal", 0.004, 0.4),
    "wind": ("gumbel", 45, 0.3),
    "snow": ("lognormal", 6, 0.3),
}
CASES = [Case(GIRDER, girder, 305, 4), Case(FRAME, frame, 1000, 3)]


def fractile(case: Case, x: Array, y: Array) -> Surrogate:
    return fit_pce(case.inputs, x, y, case.degree)


def openturns(case: Case, x: Array, y: Array) -> Surrogate:
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.SetThreadsNumber(1)
    families = {
        "normal": ot.Normal,
        "lognormal": lambda mean, sd: ot.LogNormalMuSigma(mean, sd).getDistribution(),
        "gumbel": lambda mean, sd: ot.GumbelMuSigma(mean, sd).getDistribution(),
    }
    joint = ot.JointDistribution([families[kind](mean, cov * mean) for kind, mean, cov in case.variables.values()])
    basis = ot.OrthogonalProductPolynomialFactory([ot.HermiteFactory()] * x.shape[1])
    terms = ot.FixedStrategy(basis, basis.getEnumerateFunction().getBasisSizeFromTotalDegree(case.degree))
    lars = ot.LeastSquaresStrategy(ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut()))
    algorithm = ot.FunctionalChaosAlgorithm(x, y[:, None], joint, terms, lars)
    algorithm.run()
    model: Surrogate = algorithm.getResult().getMetaModel()
    return model


def timed(action: Callable[[], Any]) -> tuple[float, Any]:
    """The median CPU time of five calls, or of as many as start within three seconds; and the result."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 3:
        started = time.process_time()
        result = action()
        times.append(time.process_time() - started)
    return statistics.median(times), result


def measure(side: Callable[[Case, Array, Array], Surrogate], case: Case) -> Figures:
    inputs, rng = case.inputs, np.random.default_rng(1)
    x = inputs.from_standard(special.ndtri(stats.qmc.LatinHypercube(inputs.dim, rng=0).random(case.runs)))
    y = case.response(**inputs.columns(x))
    fresh = np.empty((POINTS, inputs.dim))
    for block in np.split(fresh, 100):  # in one piece, drawing the points would set the peak of memory
        block[:] = inputs.sample(len(block), rng)
    truth = case.response(**inputs.columns(fresh[:VALIDATION]))
    points = ot.Sample(fresh) if side is openturns else fresh
    before = psutil.Process().memory_info().rss
    fit, surrogate = timed(lambda: side(case, x, y))
    evaluation, values = timed(lambda: surrogate(points))
    memory = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 - before) / 1e6
    return Figures(fit, float(np.mean((np.ravel(values[:VALIDATION]) - truth) ** 2) / truth.var()), evaluation, memory)


def apart(side: Callable[[Case, Array, Array], Surrogate], case: Case) -> Figures:
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, side, case).result()


def wall_time(*arguments: str) -> float:
    times = []
    for _ in range(9):
        started = time.perf_counter()
        subprocess.run([sys.executable, *arguments], stdout=subprocess.DEVNULL, check=True)
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def main() -> None:
    for case in CASES:
        print(f"{len(case.variables)} variables, {case.runs} runs, degree {case.degree}")
        print(f"{'':24}{'Fractile':>10}{'OpenTURNS':>11}{'ratio':>8}")
        labels = "fit, s", "validation error", "10^6 evaluations, s", "peak memory, MB"
        for label, ours, theirs in zip(labels, apart(fractile, case), apart(openturns, case), strict=True):
            print(f"  {label:22}{ours:10.4g}{theirs:11.4g}{theirs / ours:8.2f}", flush=True)
    print(f"--help {wall_time('-m', 'pipeline', '--help'):.3f} s; python -c pass {wall_time('-c', 'pass'):.3f} s")


if __name__ == "__main__":
    main()
