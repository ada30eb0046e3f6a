"""A switch for each part of the default method, for the ablation and for the tests."""

from unittest import mock

import numpy as np

from tomopy_mrt.unfolding.methods.learned import group, loop, sectors
from tomopy_mrt.unfolding.methods.learned.first_pass import guess
from tomopy_mrt.unfolding.methods.learned.rounds import slab


def _returning(owner, name, result=None):
    return mock.patch.object(owner, name, return_value=result)


PARTS = {
    "offsets of bad pixels": mock.patch.object(guess, "pixel_offsets", lambda row, _: 0 * row.folded[0]),
    "flicker": mock.patch.multiple(guess, faint_flicker=lambda _: None, flicker_in_air=lambda *_: None),
    "denoising": mock.patch.object(guess, "smooth", lambda values, *_: values),
    "gentle slopes need no rounds": _returning(guess, "folds_if_gentle"),
    "repeated steps count once": mock.patch.object(
        guess, "_costs", lambda values: (guess.smallest_steps(values), False)
    ),
    "link through the air": _returning(guess, "_join_edges"),
    "the rounds": _returning(sectors.Sector, "of"),
    "rounds after the first": mock.patch.object(loop, "MOST_ROUNDS", 1),
    "the second start": mock.patch.object(sectors, "_FAILED", np.inf),
    "steps between rows": mock.patch.object(slab, "row_weights", lambda folded, _: np.zeros_like(folded)),
    "doubt where rows part": mock.patch.object(
        sectors, "tiles_in_doubt", lambda rows: np.any([row.doubts for row in rows], axis=0)
    ),
    "medians for outliers": _returning(group, "find_outliers", (np.empty(0, int), np.empty(0, np.int16))),
    "unrelated rows go apart": _returning(group, "are_related", True),
}
