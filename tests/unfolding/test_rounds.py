"""The rounds on a CPU, against PyTorch's dense network in float32 and against a general sparse solver."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import lsqr

import tomopy_mrt as mrt
from tomopy_mrt.unfolding.methods.folds import Folds, encoded
from tomopy_mrt.unfolding.methods.learned import sectors
from tomopy_mrt.unfolding.methods.learned.bands import Bands
from tomopy_mrt.unfolding.methods.learned.rounds import adding_up
from tomopy_mrt.unfolding.methods.learned.rounds.slab import Slab
from tomopy_mrt.unfolding.problem import Problem

THETA = np.linspace(0, np.pi, 37, endpoint=False)


@pytest.mark.pytorch
@pytest.mark.parametrize("has_start", [True, False])
def test_scattered_tiles_in_fixed_point_equal_pytorch(random_object, has_start):
    from tomopy_mrt.unfolding.methods.learned.tensors.tensor_slab import TensorSlab

    rng = np.random.default_rng(0)
    truth = 9 * random_object(0, THETA, 75, smoothness=0) + rng.normal(0, 0.08, (3, 37, 75))
    valid = rng.random(truth.shape) > 0.02
    valid[..., 30:35] = False
    bands = Bands.of([Problem(truth[0], 0.5, None, each) for each in valid], np.arange(75))
    start = np.where(valid, truth, np.rint(truth)).astype(np.float32)
    widths, rest = rng.integers(1, 4, 75).astype(np.float32), rng.normal(size=(3, 37)).astype(np.float32)
    arguments = start - np.rint(start), valid, start if has_start else None, widths, rest, bands
    chosen = np.zeros((37, 75), bool)
    chosen[8:, 8:], chosen[16:24, 40:56] = True, False
    ours, theirs = Slab(*arguments), TensorSlab(*arguments, device="cpu")
    for slab in (ours, theirs):
        slab.improve(chosen)
    assert np.abs(ours.smooth - start).max() > 0.2
    assert np.mean(np.abs(ours.smooth - theirs.smooth) > 0.05) < 1e-3


@pytest.mark.parametrize("shape", [(1, 9, 13), (4, 7, 11), (3, 1, 6), (2, 5, 1)])
@pytest.mark.parametrize("linked", [True, False])
def test_the_solve_finds_the_least_squares(monkeypatch, shape, linked):
    monkeypatch.setattr(adding_up, "_SMALL_MOVE", 0)
    monkeypatch.setattr(adding_up, "MOST_ITERATIONS", 60)
    rng, index = np.random.default_rng(0), np.arange(np.prod(shape)).reshape(shape)
    steps, weights = rng.normal(size=(3, *shape)).astype("f4"), rng.uniform(0.05, 1, (3, *shape)).astype("f4")
    weights[2] *= linked
    inner, identity = (np.s_[:, :, :-1], np.s_[:, :-1], np.s_[:-1]), sparse.eye(index.size, format="csr")
    ends = (np.roll(index, -1, 2 - way)[part] for way, part in enumerate(inner))
    matrix = sparse.vstack(
        [identity[end.ravel()] - identity[index[part].ravel()] for end, part in zip(ends, inner, strict=True)]
    )
    wanted, roots = (
        np.concatenate([each[way][part].ravel() for way, part in enumerate(inner)])
        for each in (steps, np.sqrt(weights))
    )
    best = lsqr(sparse.diags(roots) @ matrix, roots * wanted, atol=1e-10, btol=1e-10)[0]
    adding_up.add_up(solution := np.zeros(shape, np.float32), steps, weights)
    np.testing.assert_allclose(roots * (matrix @ solution.ravel()), roots * (matrix @ best), atol=3e-3)


def test_sectors_that_the_first_pass_got_wrong_are_joined(monkeypatch):
    theta = np.linspace(0, np.pi, 200, endpoint=False)
    truth = mrt.phantom_sinogram("shepp-logan", theta, 300)
    threshold = np.abs(np.diff(truth)).max() / 1.6
    monkeypatch.setattr(sectors, "SECTOR_BYTES", 10**6)
    assert len(sectors.sector_ranges(1, *truth.shape)) == 3
    unfolded, report = mrt.unfold(mrt.fold(truth, threshold), threshold, return_report=True)
    np.testing.assert_allclose(unfolded, truth, atol=1e-5)
    assert report.trusted.all()


def test_hopeless_data_is_given_up_after_one_sector(monkeypatch):
    noise = np.random.default_rng(0).uniform(-1, 1, (200, 300))
    monkeypatch.setattr(sectors, "SECTOR_BYTES", 10**6)
    with pytest.warns(mrt.UnfoldWarning):
        unfolded, report = mrt.unfold(noise, 1.0, return_report=True)
    assert not report.trusted.any()
    assert report.doubtful.all()
    # No round has moved a sample against the others.
    assert np.ptp(unfolded - noise) < 1e-5


def test_a_byte_holds_a_chance_within_three_percent():
    chances = np.geomspace(1e-6, 1, 500, dtype=np.float32)[None]
    _, decoded = Folds(np.zeros(chances.shape, np.int16), encoded(chances), np.empty(0, int)).chances()
    np.testing.assert_allclose(decoded, chances, rtol=0.03)
