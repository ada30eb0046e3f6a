"""The options of recon: the back end, the axis, projections left out, and the form of the slices."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.pipeline.stages import slice_stage


@pytest.fixture
def recon(command, save, load, sample):
    """Reconstructs the sample's line integrals, and returns the output with what was printed."""
    save("in.h5", sample.truth)

    def run(options="", center="--center 61.5"):
        printed = command(f"recon in.h5 r.h5 --line-integrals --overwrite {center} {options}")
        output = load("r.h5")
        output.printed = printed.out + printed.err
        return output

    return run


def test_the_back_end_is_named_with_its_reason(recon):
    pytest.importorskip("astra")
    small, large = recon("--device cpu --rows 0"), recon("--device cpu --rows 0 --grid-size 2100")
    assert (small.record["backend"], large.record["backend"]) == ("astra", "fourier")
    assert f"fourier back end on the CPU, because {large.record['backend_reason']}." in large.printed


def test_a_run_that_began_on_a_gpu_goes_on_without(command, save, sample, monkeypatch):
    save("in.h5", sample.truth)
    choose = slice_stage.choose_backend

    def stop_once(block):
        if Path("stop").exists() and block.shape[1] < 8:
            raise OSError
        return block

    options = {"line_integrals": True, "center": 61.5, "steps": [stop_once], "block_rows": 8}
    Path("stop").touch()
    with monkeypatch.context() as patch:
        # The journal hears of a GPU, but the blocks are computed here.
        patch.setattr(
            slice_stage, "choose_backend", lambda *given: (replace(choose(*given)[0], device="cuda"), "")
        )
        patch.setattr(
            slice_stage.ReconPlan, "apply", lambda self, stack, geometry, slices, ncore: slices.fill(7)
        )
        with pytest.raises(mrt.InputError, match="stop_once"):
            mrt.reconstruct_file("in.h5", "r.h5", **options)
    Path("stop").unlink()
    with pytest.warns(mrt.InputWarning, match="began with .* on the GPU, and goes on with .* on the CPU"):
        result = mrt.reconstruct_file("in.h5", "r.h5", resume=True, device="cpu", **options)
    assert (result.record["first_backend"]["device"], result.record["device"]) == ("cuda", "cpu")
    with mrt.read_scan(result) as slices:
        assert (slices.proj[:8] == 7).all()
        expected = mrt.reconstruct(sample.truth[:, 8:], sample.theta, 61.5, device="cpu")
        np.testing.assert_array_equal(slices.proj[8:], expected)


@pytest.mark.parametrize(("option", "rows"), [("", [1, 5, 9]), ("all", range(11))])
def test_cross_check_reports_the_difference_in_the_field_of_view(recon, save, sample, option, rows):
    noisy = sample.truth + np.random.default_rng(0).normal(0, 0.002 * np.arange(11)[:, None], (90, 11, 128))
    save("in.h5", noisy)
    output = recon(f"--backend fourier --block-rows 4 --cross-check {option}")
    inside = np.hypot(*np.mgrid[:128, :128] - 63.5) <= 62
    native = mrt.reconstruct(noisy[:, rows], sample.theta, 61.5, backend="native")[:, inside]
    ours = output.data[rows][:, inside]
    difference = np.linalg.norm(native - ours) / np.linalg.norm(ours)
    assert output.record["cross_check"] == pytest.approx(difference, rel=1e-4)
    assert f"native back end differ by {difference:.2%}" in output.printed


def test_a_tilted_axis_can_be_given_and_is_carried_through_a_part(command, save, load, sample):
    save("in.h5", sample.folded)
    command("recon in.h5 a.h5 --threshold 0.2 --center 60:62.5 --backend native")
    expected = mrt.reconstruct(sample.truth, sample.theta, np.linspace(60, 62.5, 11), backend="native")
    np.testing.assert_allclose(load("a.h5").data, expected, atol=1e-6)
    command("unfold in.h5 u.h5 --threshold 0.2 --center 60:62.5 --rows 4:9")
    command("recon u.h5 b.h5 --backend native")
    np.testing.assert_allclose(load("b.h5").data, expected[4:9], atol=1e-6)


@pytest.mark.parametrize("kind", ["folded", "raw", "plain"])
def test_projections_are_left_out_with_their_angles(command, save, load, sample, kind):
    data, option = {
        "folded": (sample.folded.copy(), "--threshold 0.2"),
        "raw": (np.exp(-sample.truth), "--flat-level 1"),
        "plain": (sample.truth.copy(), "--line-integrals"),
    }[kind]
    skipped = [3, 40, 41, 42, 89]
    data[skipped] = np.random.default_rng(0).uniform(0.1, 0.2, (5, 11, 128))
    save("in.h5", data)
    printed = command(f"recon in.h5 r.h5 {option} --skip-projections 3,40:43,-1 --center 61.5").out
    kept = np.delete(np.arange(90), skipped)
    expected = mrt.reconstruct(sample.truth[kept], sample.theta[kept], 61.5)
    np.testing.assert_allclose(load("r.h5").data, expected, atol=1e-6)
    assert load("r.h5").record["skipped_projections"] == skipped
    assert "invalid" not in printed
    if kind == "folded":
        mrt.unfold_file("in.h5", "u.h5", threshold=0.2, skip_projections=np.array(skipped))
        assert np.isnan(load("u.h5").data[skipped]).all()
        command("recon u.h5 r2.h5 --center 61.5")
        np.testing.assert_array_equal(load("r2.h5").data, load("r.h5").data)


def test_circle_pad_and_pixel_size(recon, sample):
    output = recon("--circle --pad --pixel-size 0.002mm --voxel-size 2 --grid-size 70")
    plain = mrt.reconstruct(sample.truth, sample.theta, 61.5, pad=True, voxel_size=2, grid_size=70)
    inside = 2 * np.hypot(*np.mgrid[:70, :70] - 34.5) <= 62
    np.testing.assert_allclose(output.data, plain * inside / 0.0002, rtol=1e-6)
    assert [output.record[key] for key in ("circle", "pad", "pixel_size", "unit")] == [True, True, 2, "1/cm"]
    with h5py.File("r.h5") as file:
        assert file["exchange/data"].attrs["element_size_um"].tolist() == [2, 4, 4]


def test_a_bare_pixel_size_is_the_one_that_was_handed_on(folded_file, command, refusal, load):
    assert "does not state" in refusal("recon f.h5 r.h5 --pixel-size")
    command("unfold f.h5 u.h5 --pixel-size 1.3 --rows 0")
    command("recon --pixel-size u.h5 r.h5")
    command("recon u.h5 plain.h5")
    np.testing.assert_allclose(load("r.h5").data, load("plain.h5").data / 1.3e-4, rtol=1e-6)


def test_uint16_has_one_scale_whatever_the_rows(recon, sample):
    exact, whole, part = (
        recon().data,
        recon("--dtype uint16"),
        recon("--dtype uint16 --rows 2 --block-rows 1"),
    )
    low, high = whole.record["value_range"]
    assert (whole.data.dtype, whole.record["format_version"], whole.record["clipped_voxels"]) == ("u2", 2, 0)
    np.testing.assert_allclose(
        low + whole.data * (high - low) / 65535, exact, atol=0.51 * (high - low) / 65535
    )
    np.testing.assert_array_equal(part.data, whole.data[2:3])
    clipped = recon("--dtype uint16 --value-range -1 0.02")
    assert clipped.record["clipped_voxels"] == np.count_nonzero(exact > 0.02 + 0.5 * 1.02 / 65535) > 0


@pytest.mark.parametrize("keyword", ["remove_zingers", "subtract_air"])
def test_cleaning_gives_back_the_slices_of_the_clean_scan(recon, save, sample, keyword):
    clean, flaw = recon("--rows 4:6").data, np.zeros(sample.truth.shape)
    if keyword == "remove_zingers":
        flaw[[10, 50], :, [30, 70]] = -1
    else:
        flaw += np.random.default_rng(0).uniform(0, 0.2, (90, 1, 1))
    save("in.h5", sample.truth + flaw)
    dirty, cleaned = recon("--rows 4:6"), recon(f"--rows 4:6 --{keyword.replace('_', '-')}")
    assert np.linalg.norm(cleaned.data - clean) < 0.15 * np.linalg.norm(dirty.data - clean)
    assert (cleaned.record[keyword], keyword in dirty.record) == (True, False)


def test_stripes_are_removed_as_by_algotom(recon, save, sample):
    removal = pytest.importorskip("algotom.prep.removal")
    striped = sample.truth + np.float32(0.1) * (np.arange(128) == 90)
    save("in.h5", striped)
    output = recon("--rows 4 --remove-stripes 7")
    expected = mrt.reconstruct(removal.remove_stripe_based_sorting(striped[:, 4], 7), sample.theta, 61.5)
    np.testing.assert_allclose(output.data[0], expected, atol=1e-6)
    assert output.record["remove_stripes"] == 7


def test_subtract_air_takes_the_columns_that_are_named(recon, save, sample):
    save("in.h5", sample.truth + 0.3)
    assert recon("--subtract-air --air :3 --rows 0").record["air_columns"] == [[0, 3]]
