"""A switch for each part of the default method, for the ablation and for the tests."""

from unittest import mock

from tomopy_mrt.unfolding.methods.robust import links, prepare, slab, solution, starts, tuning


def _returning(owner, name, result=None):
    return mock.patch.object(owner, name, return_value=result)


def _without(start):
    return mock.patch.object(starts, "STARTS", [each for each in starts.STARTS if each is not start])


PARTS = {
    "offsets of bad pixels": _returning(prepare, "pixel_offsets"),
    "flicker": mock.patch.multiple(prepare, faint_flicker=lambda _: None, flicker_in_air=lambda *_: None),
    "denoising": _returning(prepare, "smooth"),
    "medians for outliers": mock.patch.object(solution, "settle_outliers", lambda values, *_: (values, None)),
    "repeated steps count once": mock.patch.object(tuning, "REPEATS_POWER", 0),
    "small steps along dense angles": mock.patch.object(tuning, "DENSE_COST", 0),
    "link through the air": mock.patch.object(tuning, "AIR_LINK", 0),
    "links between rows": mock.patch.object(slab, "_swept", lambda window, row, own, others: own),
    "gentle slopes need no search": _returning(slab, "unfold_if_gentle"),
    "closure of the turn": _returning(links.Closure, "of"),
    **{f"start {each.__name__.replace('_', ' ')}": _without(each) for each in starts.STARTS},
}
