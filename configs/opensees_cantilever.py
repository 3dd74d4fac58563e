"""A first-order pushover of a rectangular steel cantilever under constant compression, in N and mm."""

import importlib
from typing import Any

MODULUS = 210_000.0
HARDENING = 1e-7  # keeps the stiffness of a fully yielded section from being singular
FIBRES = 100
STEPS = 100
DRIFT = 0.04


def _opensees() -> Any:
    try:
        return importlib.import_module("openseespy.opensees")
    except ImportError as error:
        raise ImportError(
            "OpenSeesPy is missing. Install the optional extra `opensees`: pip install '.[opensees]' in the checkout"
        ) from error
    except RuntimeError as error:
        raise ImportError("OpenSeesPy is installed but does not load. On Debian it needs libblas3") from error


def solve(fy: float, h: float, N: float, b: float, length: float) -> dict[str, object]:
    """The greatest lateral load, and the curve that leads to it. `N` and the results are in kN."""
    ops = _opensees()
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.node(1, 0.0, 0.0)
    ops.node(2, 0.0, float(length))
    ops.fix(1, 1, 1, 1)
    ops.uniaxialMaterial("Steel01", 1, fy, MODULUS, HARDENING)
    ops.section("Fiber", 1)
    ops.patch("rect", 1, FIBRES, 1, -h / 2, -b / 2, h / 2, b / 2)
    ops.geomTransf("Linear", 1)
    ops.beamIntegration("Lobatto", 1, 1, 5)
    ops.element("forceBeamColumn", 1, 1, 2, 1, 1)

    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(2, 0.0, -1000.0 * N, 0.0)
    ops.system("BandGeneral")
    ops.numberer("Plain")
    ops.constraints("Plain")
    ops.test("NormDispIncr", 1e-8, 50)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    if ops.analyze(1) != 0:  # OpenSees reports divergence by its return value alone
        raise RuntimeError("no convergence under the axial load")
    ops.loadConst("-time", 0.0)

    ops.pattern("Plain", 2, 1)
    ops.load(2, 1000.0, 0.0, 0.0)
    ops.integrator("DisplacementControl", 2, 1, DRIFT * length / STEPS)
    displacements, loads = [0.0], [0.0]
    for step in range(1, STEPS + 1):
        if ops.analyze(1) != 0:
            raise RuntimeError(f"no convergence in step {step} of {STEPS}")
        displacements.append(ops.nodeDisp(2, 1))
        loads.append(ops.getLoadFactor(2))
    return {"resistance": max(loads), "pushover": {"x": displacements, "y": loads}}
