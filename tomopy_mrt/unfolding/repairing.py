"""Interpolating over isolated doubtful samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .report import Report, matching_stack


def repair(unfolded: Any, report: Report, *, out: Any = None) -> NDArray[np.float32]:
    stack = matching_stack(unfolded, report)
    repaired = stack.output(out)
    for row in range(stack.rows):
        repaired.write(row, stack.sinogram(row)[None])
    return repaired.array
