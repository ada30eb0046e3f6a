"""What a plan says a reference would add."""

import numpy as np

import tomopy_mrt as mrt


def test_a_reference_helps_sharp_edges(tmp_path):
    theta = np.arange(40) * np.pi / 40
    lines = mrt.growing_foam(theta, 0.5, 1, 64) + np.random.default_rng(0).normal(0, 0.002, (40, 1, 64))
    np.save(scan := tmp_path / "scan.npy", lines)
    plan = mrt.plan_file(scan, line_integrals=True, angle_range=(0, 175.5), center=31.5)
    assert plan.reach_with_reference >= 2 * plan.reach
    # Two scans differ by noise of 0.003, which a period below 0.012 cannot hold.
    assert plan.reach_with_reference < plan.span / 0.012
    assert "A reference, such as the step before" in plan.summary()
