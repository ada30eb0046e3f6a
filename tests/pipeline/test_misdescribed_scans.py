"""Scans that are not what they seem: the slices are those of the true sample, or the cause is named."""

import re

import h5py
import numpy as np
import pytest

import tomopy_mrt as mrt

THETA = np.linspace(0, np.pi, 60, endpoint=False)
RECON = "recon in.h5 o.h5 --backend native --overwrite --center 24.2"


def balls(theta=THETA):
    """Exact line integrals, (angles, 32, 48), about the column 24.2."""
    angle, t, z = theta[:, None, None], np.arange(48) - 24.2, np.arange(32)[:, None]
    shapes = [(1, 1, 16, 15, 0.03), (6, 4, 14, 4, 0.05), (-7, -3, 20, 3, 0.06)]
    return sum(
        2 * mu * np.sqrt((r**2 - (t - x * np.cos(angle) - y * np.sin(angle)) ** 2 - (z - h) ** 2).clip(0))
        for x, y, h, r, mu in shapes
    )


def counts(lines, beam=2e4, dtype="u2"):
    """Of the projections and of six flats."""
    rng = np.random.default_rng(0)
    return [
        rng.poisson(beam * np.exp(-part)).astype(dtype) for part in (lines, np.zeros((6, *lines.shape[1:])))
    ]


def warnings_in(printed):
    return re.findall(r"(?m)(?:warning:?|^doubt|^refusal) +(.*)", printed.out + printed.err)


@pytest.fixture
def normalized(command, load):
    """The line integrals that a run makes of ``in.h5``, and its warnings."""

    def run(flags="", status=0):
        printed = command(f"fold in.h5 f.h5 --threshold 20 --overwrite {flags}", status=status)
        return load("f.h5").data, warnings_in(printed)

    return run


def nxtomo(proj, flat, dark, **fields):
    with h5py.File("in.h5", "w") as file:
        file["entry/instrument/detector/data"] = np.concatenate([dark, flat, proj])
        file["entry/instrument/detector/image_key"] = np.repeat([2, 1, 0], [len(dark), len(flat), len(proj)])
        degrees = np.r_[np.zeros(len(dark) + len(flat)), np.rad2deg(THETA)]
        for name, (values, units) in {"sample/rotation_angle": (degrees, "degree"), **fields}.items():
            file.create_dataset(f"entry/{name}", data=values).attrs["units"] = units


@pytest.mark.parametrize(("dtype", "mark"), [("u4", 2**32 - 1), ("u2", 2**16 - 1), ("i4", -1), ("u4", None)])
def test_gaps_and_marked_pixels_are_invalid_and_spoil_no_others(save, normalized, command, dtype, mark):
    proj, flat = counts(balls(), dtype=dtype)
    bad = np.zeros((32, 48), bool)
    bad[14:19] = bad[:, 30:33] = bad[3, 7] = True
    proj[:, bad] = flat[:, bad] = mark or 10**9
    save("in.h5", proj, flat, theta=THETA)
    np.save("mask.npy", bad)
    lines, said = normalized("" if mark else "--mask mask.npy")
    np.testing.assert_allclose(lines, np.where(bad, np.nan, balls()), atol=0.06)
    assert not said
    assert not mark or not warnings_in(command("info in.h5"))


def test_a_flag_in_some_frames_only(save, normalized):
    (proj, flat), expected = counts(balls(), dtype="u4"), balls()
    proj[7, 16, 5] = proj[0, 9, 20] = flat[3, 16, 40] = 2**32 - 1
    expected[7, 16, 5] = expected[0, 9, 20] = expected[:, 16, 40] = np.nan
    save("in.h5", proj, flat, theta=THETA)
    lines, said = normalized()
    np.testing.assert_allclose(lines, expected, atol=0.06)
    assert not said


@pytest.mark.parametrize("through_fold", [False, True])
def test_marks_are_the_mask_of_wrapped_counts(save, command, load, sample, through_fold):
    proj, flat = counts(sample.truth[:, :4], 600, "u2")
    expected = -np.log(proj / flat.mean(axis=0))
    expected[:, 2, 70] = np.nan
    if not through_fold:
        proj, flat = proj.astype("u1"), flat.astype("u1")
    proj[:, 2, 70] = flat[:, 2, 70] = np.iinfo(proj.dtype).max
    save("raw.h5" if through_fold else "in.h5", proj, flat)
    if through_fold:
        command("fold raw.h5 in.h5 --counter-bits 8")
    command("unfold in.h5 u.h5" + " --bits 8 --flat-level 600" * (not through_fold), status=None)
    assert load("u.h5").record["masked_pixels"] == 1
    # The unfolder may find a pixel suspect by itself, and then says so.
    for row, column in load("u.h5").record.get("bad_pixels", ()):
        expected[:, row, column] = np.nan
    np.testing.assert_allclose(load("u.h5").data, expected, atol=1e-4)


def test_a_stated_depth_that_the_counts_stay_within_changes_nothing(command, refusal):
    proj, flat = counts(balls(), 100, "u1")
    nxtomo(proj, flat, flat[:0], **{"instrument/detector/bit_depth_readout": (8, "")})
    assert not warnings_in(command(RECON + " --rows 16"))
    assert "--bits 8" in refusal("unfold in.h5 u.h5")


@pytest.mark.parametrize("beam", [33000 * np.hanning(148)[50:98], 45000, 62000])
def test_counts_that_a_signed_type_made_negative(save, normalized, command, beam):
    save("in.h5", *counts(balls(), beam, "i2"), theta=THETA)
    lines, (said,) = normalized()
    np.testing.assert_allclose(lines, balls(), atol=0.06)
    assert "int16" in said
    assert warnings_in(command("info in.h5")) == [said]


@pytest.mark.parametrize("offset", [-200, -32768])
def test_signed_counts_that_are_meant_so(save, normalized, offset):
    proj, flat = (part + offset for part in counts(balls(), dtype="i2"))
    save("in.h5", proj, flat, np.full_like(flat, offset), theta=THETA)
    lines, said = normalized()
    np.testing.assert_allclose(lines, balls(), atol=0.06)
    assert not said


@pytest.mark.parametrize(
    ("of_flats", "of_projections"),
    [
        ([2] * 6, [1] * 60),
        ([0.5] * 6, [1] * 60),
        ([1, 1, 1, 3, 3, 3], [1] * 60),
        ([1] * 6, [1] * 40 + [2.5] * 20),
    ],
)
def test_stated_exposures_are_corrected(normalized, load, of_flats, of_projections):
    times, rng = np.r_[of_flats, of_projections], np.random.default_rng(0)
    light = 2e4 * times[:, None, None] * np.exp(-np.pad(balls(), ((6, 0), (0, 0), (0, 0))))
    frames = (rng.poisson(light) + 900).astype("u2")
    stated = {"instrument/detector/count_time": (np.r_[0, 0, 100 * times], "ms")}
    nxtomo(frames[6:], frames[:6], np.full((2, 32, 48), 900, "u2"), **stated)
    lines, said = normalized()
    np.testing.assert_allclose(lines, balls(), atol=0.06)
    assert not said
    assert any("count_time" in finding["text"] for finding in load("f.h5").record["findings"])


def test_flats_from_a_file_with_its_own_exposure(normalized):
    for name, frames, time in (
        ("in.h5", counts(balls())[0], (0.1, "s")),
        ("flat.h5", counts(balls(), 5e4)[1], (250, "ms")),
    ):
        with h5py.File(name, "w") as file:
            file["entry/data/data_000001"] = frames
            file.create_dataset("entry/instrument/detector/count_time", data=time[0]).attrs["units"] = time[1]
    np.testing.assert_allclose(normalized("--flats flat.h5 --angle-range 0 177")[0], balls(), atol=0.06)


@pytest.mark.parametrize(
    ("name", "travel", "text"),
    [
        ("z_translation", 30, "z_translation by 15 pixels"),
        ("x_translation", 5, "by 2.5"),
        ("y_translation", 1, None),
    ],
)
def test_a_sample_that_the_file_says_moves(normalized, name, travel, text):
    proj, flat = counts(balls())
    fields = {
        f"sample/{name}": (np.r_[[5000] * 6, np.linspace(0, travel, 60)], "um"),  # It leaves for the flats.
        "instrument/detector/x_pixel_size": (2e-6, "m"),
    }
    nxtomo(proj, flat, flat[:0], **fields)
    assert [text in said for said in normalized(status=3 if text else 0)[1]] == [True] * bool(text)


@pytest.mark.parametrize("turns", [1, 2])
@pytest.mark.parametrize("raw", [True, False])
def test_a_horizontal_axis_is_named_and_read_on_request(save, command, load, turns, raw):
    theta, recon = turns * THETA, RECON + " --rows 14:18" + " --line-integrals" * (not raw)
    parts = counts(balls(theta)) if raw else [balls(theta)]
    save("in.h5", *parts, theta=theta)
    assert not warnings_in(command(recon))
    upright = load("o.h5").data
    save("in.h5", *(part.swapaxes(1, 2) for part in parts), theta=theta)
    assert "pass --horizontal-axis" in command(recon, status=3).err
    assert ("--horizontal-axis" in command("info in.h5").out) == raw
    assert not warnings_in(command(recon + " --horizontal-axis --block-rows 1"))
    np.testing.assert_array_equal(load("o.h5").data, upright)


@pytest.mark.parametrize("threshold", [0.45, 0.1])
def test_a_horizontal_axis_in_a_folded_scan(save, command, threshold):
    unfold = f"unfold in.h5 u.h5 --overwrite --rows 16 --method us --threshold {threshold}"
    save("in.h5", mrt.fold(balls(), threshold), theta=THETA)
    assert "horizontal" not in command(unfold, status=None).err
    save("in.h5", mrt.fold(balls(), threshold).swapaxes(1, 2), theta=THETA)
    # With steps beyond the threshold, the sums are unknown.
    assert ("--horizontal-axis" in command(unfold, status=None).err) == (threshold == 0.45)


def test_a_beam_that_drifts_up_and_down_is_no_horizontal_axis(save, normalized):
    cylinder = balls()[:1, 16:17]
    drift = 0.04 * np.sin(np.arange(32) / 2 + THETA[:, None])[..., None]
    save("in.h5", *counts(cylinder + drift), theta=THETA)
    assert not normalized()[1]


@pytest.mark.parametrize(
    ("true", "stated", "text"),
    [
        (THETA, 2 * THETA, "do not mirror"),
        (2 * THETA, THETA, "as in a full turn"),
        (THETA, np.where(np.arange(60) < 52, THETA, 0), "the last 8 angles"),
        (THETA[:45], THETA[:45], "wedge from 132 to 180 degrees"),
    ],
)
def test_wrong_or_missing_angles_are_named(save, command, true, stated, text):
    save("in.h5", *counts(balls(true)), theta=stated)
    assert text in command(RECON + " --rows 12:22", status=3).err


def test_wrong_angles_are_named_and_recorded_in_a_folded_scan_too(save, command, sample):
    save("in.h5", sample.folded, theta=2 * sample.theta)
    with pytest.warns(mrt.InputWarning, match="do not mirror"):
        result = mrt.reconstruct_file("in.h5", "o.h5", threshold=0.2, center=61.5, backend="native")
    assert "do not mirror" in result.record["findings"][-1]["text"]
    assert not result.trusted
