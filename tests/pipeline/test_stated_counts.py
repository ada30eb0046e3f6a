"""What a file states of its counts is used: the line integrals are the sample's, or the cause is named."""

import h5py
import numpy as np
import pytest

DEGREES = np.arange(0, 180, 3.0)
OFFSETS = np.arange(96) - 47.5 - 12 * np.cos(np.deg2rad(DEGREES))[:, None, None]
LINES = (1.2 * np.exp(-((OFFSETS / 14) ** 2))).repeat(3, axis=1)
AIR = np.zeros((30, 3, 96))
FOLD = "fold in.nx out.h5 --threshold 20"
UNFOLD = "unfold in.nx out.h5 --bits 8 --flat-level 640"
# A detector with a dead time registers a tenth less than the 700 photons of the open beam.
TABLE = np.rint(np.arange(2048) / (1 - np.arange(2048) / 7680))
FACTORS = np.random.default_rng(1).normal(1, 0.03, (3, 96))


def photons(beam, lines=LINES):
    """The flats and then the projections."""
    return np.random.default_rng(0).poisson(beam * np.exp(-np.concatenate([AIR, lines])))


def write(frames, **fields):
    with h5py.File("in.nx", "w") as file:
        if "monitor" in fields:
            file["entry/control/data"] = fields.pop("monitor")
        keys = np.repeat([1, 0], [len(AIR), len(LINES)])
        file.create_group("entry/instrument/detector").update(data=frames, image_key=keys, **fields)
        file["entry/sample/rotation_angle"] = np.r_[np.zeros(len(AIR)), DEGREES]


def line_integrals(frames):
    return np.log(frames[: len(AIR)].mean(axis=0) / frames[len(AIR) :])


def test_samples_beyond_the_stated_limits_are_invalid(command, load):
    frames = photons(1e4).astype("u2")
    frames[3, 1, 20] = frames[30, 1, 7] = frames[47, 0, 50] = 65535
    frames[52, 2, 9] = 1
    write(frames, saturation_value=12440, underload_value=5)
    assert "saturation_value" in command(FOLD).err
    expected = LINES.copy()
    expected[0, 1, 7] = expected[17, 0, 50] = expected[22, 2, 9] = np.nan
    np.testing.assert_allclose(load("out.h5").data, expected, atol=0.08)


def test_a_saturated_patch_costs_the_trust_and_saturated_flats_are_refused(command, refusal):
    frames = photons(1e4).astype("u2")
    write(frames, saturation_value=10_020)
    assert "of the flats lie beyond the file's saturation_value" in refusal(FOLD)
    frames[len(AIR) :, :, :3] = 13_000
    write(frames, saturation_value=12_440)
    assert "too many to fill in" in command(FOLD, status=3).err


@pytest.mark.parametrize("is_followed", [True, False])
def test_the_beam_monitor_is_used_if_the_frames_follow_it(command, load, is_followed):
    current = np.r_[np.full(len(AIR), 200), np.linspace(200, 130, len(LINES))]
    write(photons(500 * current[:, None, None] if is_followed else 1e5).astype("u4"), monitor=current)
    assert ("do not follow" in command(FOLD).err) != is_followed
    np.testing.assert_allclose(load("out.h5").data, LINES, atol=0.04)


def test_the_detector_s_corrections_are_undone_and_its_dead_time_corrected(command, load):
    counts = photons(700 / FACTORS / (1 + 700 / FACTORS * np.exp(-np.concatenate([AIR, LINES])) / 7680))
    stated = {"countrate_correction_applied": True, "countrate_correction_lookup_table": TABLE}
    stored = np.rint(TABLE[counts % 256] * FACTORS).astype("u2")
    write(stored, flatfield_applied=True, flatfield=FACTORS, **stated)
    command(UNFOLD)
    np.testing.assert_allclose(load("out.h5").data, line_integrals(TABLE[counts]), atol=0.01)


def test_codes_that_the_flat_field_lifted_beyond_8_bits(command, load):
    counts = photons(640 / FACTORS)
    stored = np.rint(counts % 256 * FACTORS).clip(0, 254).astype("u1")
    write(stored, flatfield_correction_applied=1, flatfield=FACTORS)
    command(UNFOLD)
    errors = np.abs(load("out.h5").data - line_integrals(counts))
    assert np.count_nonzero(stored == 254) > 100
    assert np.mean(~(errors < 0.05)) < 0.001


def test_virtual_pixels_are_left_out_of_wrapped_counts(command, load):
    counts, tags = photons(640), np.zeros((3, 96), "u4")
    stored = (counts % 256).astype("u1")
    stored[..., 40:42] = counts[..., 40:42].sum(axis=2, keepdims=True) % 256 // 2
    write(stored, virtual_pixel_interpolation_applied=True, pixel_mask=tags)
    assert "--mask" in command(UNFOLD, status=3).err
    tags[:, 40:42] = 2**31
    write(stored, virtual_pixel_interpolation_applied=True, pixel_mask=tags)
    command(UNFOLD, "--overwrite")
    np.testing.assert_allclose(load("out.h5").data, np.where(tags, np.nan, line_integrals(counts)), atol=0.01)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"flatfield_applied": True}, "lacks the values that would undo it"),
        ({"countrate_correction_applied": True}, "count-rate correction to"),
        ({"flatfield_applied": True, "flatfield": FACTORS / 1.2}, "beyond the period of 256"),
        (
            {"countrate_correction_applied": 1, "countrate_correction_lookup_table": np.arange(256)},
            "exceed the 256",
        ),
        ({"data_scaling_factor": 0.5}, "--period 128"),
    ],
)
def test_corrections_that_cannot_be_undone_are_refused(refusal, fields, cause):
    write((photons(640) % 256).astype("u1"), **fields)
    assert cause in refusal(UNFOLD)


def test_slices_have_the_height_of_the_rows_after_every_step(command):
    write(photons(1e4).astype("u2"), x_pixel_size=1.0, y_pixel_size=4.0)
    with h5py.File("in.nx", "a") as file:
        for axis in "xy":
            file[f"entry/instrument/detector/{axis}_pixel_size"].attrs["units"] = "um"
    command(FOLD)
    command("recon out.h5 slices.h5 --pixel-size --backend native --center 47.5")
    with h5py.File("slices.h5") as file:
        np.testing.assert_allclose(file["exchange/data"].attrs["element_size_um"], [4, 1, 1])
