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


def edged_counts():
    """A beam of 10000 above a dark of 100. One row has a plate that takes a quarter of it."""
    shadow = np.ones((90, 9, 128))
    shadow[:, 7, 40:90] = 0.75
    flat = np.full((2, 9, 128), 10_100, np.uint16)
    return (100 + 10_000 * shadow).astype(np.uint16), flat, np.full_like(flat, 100)


def test_exposure_plan_ends_before_the_steepest_edge_is_a_whole_range(command, save):
    """A clean step of a quarter of the beam is plain up to two ranges, and leaves no trace at four."""
    save("in.h5", *edged_counts())
    printed = command("plan in.h5 --counter-bits 12 --sample-rows 1").out
    assert "Rows tried: 4, 7." in printed
    figures = {line[:20].strip(): line[20:].split() for line in printed.splitlines()}
    counts, multiple, exposure = map(float, figures["no wrong sample"])
    assert 2 / 2**0.25 <= multiple < 4
    np.testing.assert_allclose([counts, counts], [4096 * multiple, 100 + 10_000 * exposure], rtol=0.005)
    assert float(figures["recommended"][0]) <= 0.8 * counts + 1
    assert "noise was scaled" in printed
    assert imread("plan.png").std() > 0


def test_exposure_plan_refuses_what_it_cannot_use(command, refusal, save, sample):
    save("lines.h5", sample.truth)
    save("in.h5", *edged_counts())
    assert "raw counts" in refusal("plan lines.h5 --line-integrals --counter-bits 12")
    assert "dark alone" in refusal("plan in.h5 --counter-bits 6")
    assert "--noise belongs" in command("plan in.h5 --counter-bits 12 --noise 0.1", status=2).err
