"""The rotation axis of a run: given, recorded, or found from a few rows."""

import numpy as np
from numpy.typing import NDArray

from ...core.findings import announce
from ...prep.repairs import repair_sinogram
from ...recon.axis.line import Axis
from ...recon.axis.locate import locate_axis
from ...recon.axis.seam import seam_ends, stand_in
from .stage import Block, Setup


def choose_axis(setup: Setup, quietly: bool = False) -> Axis:
    source, display = setup.source, setup.source.display
    if source.axis is not None:
        if source.options.center is None and not quietly:
            display.say(
                f"Taking the axis at {source.axis.center:g}, as the file records; `center=` sets another."
            )
        return source.axis
    axis = Axis(*setup.remember("axis", lambda: list(estimate_axis(setup))))
    if quietly:
        return axis
    display.say(f"Found the axis at {axis.center:.2f}; `center=` sets it.")
    announce(*axis.findings(f"each row takes its own axis, and `center=({axis.top}, {axis.bottom})` sets it"))
    return axis


def estimate_axis(setup: Setup) -> Axis:
    """The rows that are read do not depend on ``rows``, so that a trial equals the full run."""
    source = setup.source

    def read_row(row: int) -> tuple[NDArray[np.float32], bool]:
        if (quick := _from_ends(setup, row)) is not None:
            return quick, True
        line, trusted = repaired_row(setup, row)
        # A step may move the sample. Our own cleaning does not, and would only cost time.
        if source.options.steps:
            line = np.where(np.isnan(line), line, setup.earlier(range(row, row + 1)).data[0])
        return line, trusted

    with source.display.progress("Finding the axis", 1, "step") as advance:
        axis = locate_axis(
            read_row, source.lit_rows, source.shape[0], source.geometry.theta, ncore=setup.ncore
        )
        advance(1)
    return axis


def _from_ends(setup: Setup, row: int) -> NDArray[np.float32] | None:
    """A stand-in for a row that is slow to unfold, if its first and last projections pass the check."""
    source, theta = setup.source, setup.source.geometry.theta
    if source.options.steps or not setup.wedges or not (ends := seam_ends(theta, source.shape[2])):
        return None
    blocks, share = setup.wedges(row, ends), sum(map(len, ends)) / len(theta)
    if all(verdict.has_few_wrong(share) for block in blocks for verdict in block.verdicts or ()):
        return stand_in([_repaired(block)[0] for block in blocks], theta)
    return None


def repaired_row(setup: Setup, row: int) -> tuple[NDArray[np.float32], bool]:
    """A row's line integrals with their invalid samples left in, and whether few of them are wrong."""
    return _repaired(setup.line_integrals(range(row, row + 1)))


def _repaired(block: Block) -> tuple[NDArray[np.float32], bool]:
    if not block.verdicts:
        return block.data[0], True
    repair_sinogram(block.data[0], block.verdicts[0].doubtful)
    return block.data[0], block.verdicts[0].has_few_wrong()
