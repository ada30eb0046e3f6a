import numpy as np

from tomopy_mrt.unfolding.quality.walls import walled_off


def test_a_line_of_doubts_cuts_off_a_corner_only_if_it_reaches_both_borders():
    diagonal = np.add(*np.indices((600, 800)))
    wall = diagonal == 100
    wall[::3] = False
    corner = walled_off(wall)
    assert corner[diagonal < 94].all()
    assert not corner[diagonal > 100].any()
    wall[40:60] = False
    assert not walled_off(wall).any()
