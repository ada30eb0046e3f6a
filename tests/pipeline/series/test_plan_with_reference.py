"""What a plan says a reference would add."""

import numpy as np

import tomopy_mrt as mrt
from tomopy_mrt.studies.planning.slabs import Slab


def test_a_reference_helps_sharp_edges(tmp_path):
    theta = np.arange(40) * np.pi / 40
    lines = mrt.growing_foam(theta, 0.5, 1, 64) + np.random.default_rng(0).normal(0, 0.002, (40, 1, 64))
    np.save(scan := tmp_path / "scan.npy", lines)
    plan = mrt.plan_file(scan, line_integrals=True, angle_range=(0, 175.5), center=31.5)
    assert plan.reach_with_reference >= 2 * plan.reach
    # Two scans differ by noise of 0.003, which a period below 0.012 cannot hold.
    assert plan.reach_with_reference < plan.span / 0.012
    assert "A reference, such as the step before" in plan.summary()


def test_a_part_of_a_dense_turn_is_wide_enough_to_be_unfolded():
    theta = np.arange(6000) * np.pi / 6000
    lines = mrt.phantom_sinogram("smooth", theta, 96)[None].astype(np.float32)
    wedge = Slab(range(1), np.ones(1), theta, lines, lines, None).steepest_wedge(200)
    assert len(wedge.theta) < 300
    unfolded = mrt.unfold(mrt.fold(wedge.lines[0], 0.3), 0.3, wedge.theta)
    np.testing.assert_allclose(unfolded, wedge.lines[0], atol=1e-5)
