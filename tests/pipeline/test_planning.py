import numpy as np
from matplotlib.image import imread


def test_plan_finds_where_the_steepest_step_reaches_the_threshold(command, refusal, save, sample):
    """Without noise, the running sum of folded steps is exact while no step exceeds the threshold."""
    save("in.h5", sample.truth)
    printed = command("plan in.h5 --methods us lmu+ --noise 0 --rows 4 -o 'my plan.png'").out
    row = sample.truth[:, 4]
    steepest = np.abs(np.diff(row)).max()
    compression, threshold = next(
        map(float, line.split()[1:3]) for line in printed.splitlines() if line[:3] == "us "
    )
    assert steepest < threshold < 2**0.25 * steepest
    np.testing.assert_allclose(compression * 2 * threshold, np.ptp(row), rtol=0.01)
    assert imread("my plan.png").std() > 0
    assert "--overwrite" in refusal("plan in.h5 -o 'my plan.png'")
