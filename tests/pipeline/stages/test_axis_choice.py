"""The axis of a large folded half turn, from its first and last projections alone."""

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.pipeline.stages import unfold_stage
from tomopy_mrt.recon.axis.seam import seam_ends
from tomopy_mrt.unfolding import group_work

ANGLES, COLUMNS = 560, 160
HALF_TURN = np.linspace(0, np.pi, ANGLES, endpoint=False)


@pytest.fixture
def axis_of(tmp_path, save, monkeypatch):
    """The ends of the axis that is found, and how many rows were unfolded whole to find it."""
    calls, apply = [], unfold_stage.Unfold.apply
    monkeypatch.setattr(unfold_stage, "_LARGE_SINOGRAM", 1)
    monkeypatch.setattr(unfold_stage.Unfold, "apply", lambda *args: calls.append(1) or apply(*args))

    def find(theta, centers, blank=slice(0)):
        rows = [mrt.phantom_sinogram("shepp-logan", theta, COLUMNS, center=center) for center in centers]
        lines = np.stack(rows, axis=1) / np.max(rows)
        lines[blank] = 0
        lines += np.random.default_rng(0).normal(0, 0.005, lines.shape)
        save("in.h5", mrt.fold(lines, 0.4), theta=theta)
        # Comparing the turns of an interlaced scan would unfold rows too.
        options = {"backend": "fourier", "ncore": 1, "block_rows": 9, "average_turns": True}
        result = mrt.reconstruct_file(tmp_path / "in.h5", tmp_path / "out.h5", threshold=0.4, **options)
        return result.record.get("center_ends", [result.record["center"]] * 2), len(calls) - 1

    return find


@pytest.mark.parametrize("theta", [HALF_TURN, HALF_TURN[::-1], np.r_[HALF_TURN[::2], HALF_TURN[1::2]]])
def test_the_ends_give_the_axis_in_any_order_of_angles(axis_of, theta):
    assert axis_of(theta, [81.3] * 3) == (pytest.approx([81.3] * 2, abs=0.1), 0)


@pytest.mark.filterwarnings("ignore::tomopy_mrt.UnfoldWarning")
@pytest.mark.parametrize(("theta", "whole_rows"), [(HALF_TURN, 0), (2 * HALF_TURN, 3)])
def test_damage_to_the_slice_makes_no_more_work_for_the_axis(axis_of, monkeypatch, theta, whole_rows):
    asked, check = [], group_work.check_row

    def damaged(*args):
        asked.append(1)
        return check(*args).with_evidence(damage_over_noise=0.5)

    monkeypatch.setattr(group_work, "check_row", damaged)
    assert axis_of(theta, [81.3] * 3) == (pytest.approx([81.3] * 2, abs=0.1), whole_rows)
    assert asked


def test_the_ends_show_a_tilt(axis_of):
    with pytest.warns(mrt.InputWarning, match="tilted"):
        assert axis_of(HALF_TURN, np.linspace(78, 81, 5)) == (pytest.approx([78, 81], abs=0.15), 0)


@pytest.mark.filterwarnings("ignore::tomopy_mrt.InputWarning", "ignore::tomopy_mrt.UnfoldWarning")
@pytest.mark.parametrize("blank", [slice(4), slice(-140, None)])
def test_rows_with_spoilt_ends_are_unfolded_whole(axis_of, blank):
    assert axis_of(HALF_TURN, [81.3] * 3, blank)[1] >= 3


@pytest.mark.parametrize("theta", [2 * HALF_TURN, 0.9 * HALF_TURN, HALF_TURN[::2]])
def test_only_a_long_half_turn_has_ends_that_suffice(theta):
    assert not seam_ends(theta, COLUMNS)
