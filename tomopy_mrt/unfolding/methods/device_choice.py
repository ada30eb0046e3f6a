"""Where the network's rounds and the solve of LMU run, and the small case on which a device is tried."""

import numpy as np

from ...core.devices import choose_device, disagreement
from ...core.geometry import Geometry
from ...sim.phantoms import phantom_sinogram
from ..problem import Problem, wrap
from .learned.group import unfold_group
from .lmu import unfold_lmu

# The CPU runs the network in fixed point, so a sample midway between two folds may fall to either side.
_MAX_DIFFERING_FOLDS = 1e-3
_LMU_TOLERANCE = 1e-3


def settle(device: str) -> str | None:
    """PyTorch's name for the device that a user's ``device`` comes to, or None for our own kernels."""
    return choose_device(device, _try_device, "unfolding")


def _try_device(device: str) -> str | None:
    problems = _steep_problems()
    found, expected = (
        np.stack([folds.unfolded(problem) for folds, problem in zip(group, problems, strict=True)])
        for group in (unfold_group(problems, device=device), unfold_group(problems))
    )
    apart = np.rint((found - expected) / problems[0].period)
    share = np.mean(apart != np.median(apart, axis=(1, 2), keepdims=True))
    if share > _MAX_DIFFERING_FOLDS:
        return f"{share:.1%} of the folds differ from the CPU's"
    return disagreement(unfold_lmu(problems[0], device), unfold_lmu(problems[0]), _LMU_TOLERANCE)


def _steep_problems() -> list[Problem]:
    """Two rows whose edges are too steep for the first pass, so that the network has to mend them."""
    theta = np.linspace(0, np.pi, 64, endpoint=False)
    truth = phantom_sinogram("shepp-logan", theta, 128)
    threshold = float(np.abs(np.diff(truth)).max()) / 2.1
    rows = truth + np.random.default_rng(0).normal(0, threshold / 50, (2, *truth.shape))
    geometry = Geometry.validated(theta, None, rows.shape).select(slice(0, 1))
    return [Problem(wrap(row, 2 * threshold).astype(np.float32), threshold, geometry) for row in rows]
