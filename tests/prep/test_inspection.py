"""Frames and pixels that are not what they claim. The truth is the closed form behind the scan."""

from types import SimpleNamespace

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.core.findings import collected
from tomopy_mrt.prep.beam import survey_beam, usable_darks
from tomopy_mrt.prep.fields import Fields
from tomopy_mrt.prep.inspection import inspect_scan

THETA = np.linspace(0, np.pi, 120, endpoint=False)
ROWS, COLUMNS = np.ogrid[:20, :96]
BEAM = 20000 * np.exp(-(((ROWS - 9) / 14) ** 2) - ((COLUMNS - 50) / 90) ** 2)
LINES = mrt.phantom_sinogram("shepp-logan", THETA, 72)
LINES = np.pad(LINES / LINES.max(), ((0, 0), (12, 12)))[:, None]


def camera(light, seed=0, ceiling=65535):
    rng = np.random.default_rng(seed)
    return np.rint(rng.poisson(light) + rng.normal(100, 2, light.shape)).clip(0, ceiling).astype(np.uint16)


def make_scan(beam=BEAM, lines=LINES, proj=(), flat=(), dark=(), ceiling=65535):
    """``proj``, ``flat`` and ``dark`` are (frames, share of the beam that really arrived)."""
    shares = [np.exp(-lines) * np.ones(beam.shape), np.ones((10, *beam.shape)), np.zeros((10, *beam.shape))]
    for share, change in zip(shares, (proj, flat, dark), strict=True):
        if change:
            share[change[0]] = change[1]
    proj, flat, dark = (camera(share * beam, seed, ceiling) for seed, share in enumerate(shares))
    return SimpleNamespace(proj=proj, flat=flat, dark=dark)


def inspect(scan):
    """The inspection, with the text of each finding in ``flaws``, and its outcome in ``outcomes``."""
    with collected() as findings:
        beam = survey_beam(scan.proj, scan.flat, scan.dark)
        found = inspect_scan(beam, [scan.proj[:, row] for row in beam.sample_rows])
    flaws, outcomes = [each.text for each in findings], [each.outcome for each in findings]
    return SimpleNamespace(**vars(found), flaws=flaws, outcomes=outcomes)


def normalise(scan, rows=range(20)):
    counts = scan.proj[:, rows.start : rows.stop].swapaxes(0, 1)
    return Fields.of(scan, rows, None, inspect(scan)).line_integrals(counts, 1).swapaxes(0, 1)


SHADOW = np.exp(-LINES[0])


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"dark": (0, 1)}, "dark 0 of 10: brighter"),
        ({"dark": (slice(7), 0.02)}, "darks 0-6 (7 of 10): brighter"),
        ({"dark": (9, SHADOW)}, "dark 9 of 10"),
        ({"dark": (3, ROWS < 3)}, "dark 3 of 10"),
        ({"flat": ([0, 9], 0)}, "flats 0, 9 (2 of 10): no beam"),
        ({"flat": (slice(8), 0)}, "flats 0-7 (8 of 10): no beam"),
        ({"flat": (0, SHADOW)}, "flat 0 of 10: a shadow"),
        ({"flat": (slice(7), SHADOW)}, "flats 0-6 (7 of 10): a shadow"),
        ({"flat": (4, SHADOW**0.06)}, "flat 4 of 10: a shadow"),
        ({"flat": (4, np.where(ROWS > 14, SHADOW, 1))}, "flat 4 of 10: a shadow"),
        ({"flat": (slice(5), 0.5)}, "flats 0-4 (5 of 10): 0.5 times"),
        ({"flat": (slice(7), 2)}, "flats 0-6 (7 of 10): 2 times"),
        ({"flat": (slice(5), 1.2)}, "flats 0-4 (5 of 10): 1.2 times"),
        ({"flat": (2, 4)}, "flat 2 of 10: saturated at 65535"),
        ({"flat": (2, 1.6), "ceiling": 30000}, "flat 2 of 10: saturated at 30000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_flats_and_darks_are_left_out(change, said):
    scan = make_scan(**change)
    (flaw,) = inspect(scan).flaws
    assert said in flaw
    assert inspect(scan).outcomes == ["warning"]
    assert np.abs(np.mean(normalise(scan) - LINES, axis=(0, 1))).max() < 0.004


@pytest.mark.parametrize(
    ("frames", "share", "said"),
    [
        ([0], 0, "projection 0 of 120: no beam"),
        ([50, 51, 52, 90], 0, "projections 50-52, 90 (4 of 120): no beam"),
        ([119], 1, "projection 119 of 120: the sample is not in view"),
        (range(40, 120), 1, "projections 40-119 (80 of 120): the sample is not in view"),
        (range(30, 120), 0, "projections 30-119 (90 of 120): no beam"),
        ([7, 8], 0.4 * np.exp(-LINES[7:9]), "projections 7-8 (2 of 120): the beam is much dimmer"),
        ([7], 2 * np.exp(-LINES[7]), "projection 7 of 120: the beam is much brighter"),
        ([7], 5 * np.exp(-LINES[7]), "projection 7 of 120: saturated"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_projections_hold_no_measurement(frames, share, said):
    scan = make_scan(proj=(frames, share))
    flaws = inspect(scan).flaws
    assert said in flaws[0]
    assert ["streaks" in flaw for flaw in flaws[1:]] == [True] * (len(frames) > 6)
    assert inspect(scan).outcomes == ["warning"] + ["doubt"] * (len(frames) > 6)
    errors = normalise(scan) - LINES
    assert np.isnan(errors[frames]).all()
    assert np.abs(np.delete(errors, frames, axis=0)).max() < 0.1


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"flat": (slice(10), SHADOW)}, "the sample seems to be in them"),
        ({"flat": (slice(10), 0.5)}, "another exposure time"),
        ({"dark": (slice(10), 0.6)}, "shutter open"),
        ({"dark": (slice(10), SHADOW)}, "shutter open"),
        ({"beam": 4 * BEAM}, "flats are saturated at 65535"),
        ({"beam": 1.2 * BEAM, "ceiling": 16383}, "projections are saturated at 16383"),
        ({"proj": (slice(60, 120), 0.3 * np.exp(-LINES[60:]))}, "the beam is much"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_mended_is_a_doubt(change, said):
    found = inspect(make_scan(**change))
    assert {outcome for flaw, outcome in zip(found.flaws, found.outcomes, strict=True) if said in flaw} == {
        "doubt"
    }


@pytest.mark.parametrize("change", [{"flat": (slice(10), 0)}, {"dark": (slice(10), 1)}])
def test_flats_like_the_darks_are_refused(change):
    with pytest.raises(mrt.ScanError, match="nowhere brighter"):
        inspect(make_scan(**change))


@pytest.mark.parametrize(("flux", "stray"), [(1, 0), (1, 0.003), (0.01, 0)])
def test_slits(flux, stray):
    lit = (ROWS >= 11) & (ROWS < 17) & (COLUMNS >= 8) & (COLUMNS < 90)
    scan = make_scan(flux * BEAM * np.where(lit, 1, stray))
    found = inspect(scan)
    assert len(found.flaws) == 2
    assert "rows 0-10, 17-19 (14 of 20)" in found.flaws[0]
    assert "columns 0-7, 90-95 (14 of 96)" in found.flaws[1]
    assert found.beam.bright_rows == list(range(11, 17))
    whole = normalise(scan)
    assert np.array_equal(np.isfinite(whole), np.broadcast_to(lit, whole.shape))
    np.testing.assert_array_equal(normalise(scan, range(9, 13)), whole[:, 9:13])


def flawless_scans():
    angles = THETA[:, None, None]
    halves = np.arange(10)[:, None, None] >= 5
    yield "plain", make_scan()
    yield "few photons", make_scan(BEAM / 1000)
    yield (
        "few photons, one flat",
        SimpleNamespace(**vars(dim := make_scan(BEAM / 700)) | {"flat": dim.flat[:1]}),
    )
    yield "few photons, dense sample", make_scan(BEAM / 700, 8 * LINES)
    yield "no sample", make_scan(lines=0 * LINES)
    yield "dense sample", make_scan(lines=8 * LINES)
    yield "wide sample", make_scan(lines=LINES + 2)
    yield "plate", make_scan(lines=0.1 / (np.abs(np.cos(angles)) + 0.03) + LINES / 50)
    yield "leaves the view", make_scan(lines=np.exp(-(((COLUMNS - 48 - 90 * np.cos(angles)) / 8) ** 2)))
    yield "decay", make_scan(lines=LINES + 0.06 * angles, flat=(slice(10), np.exp(-0.06 * np.pi * halves)))
    yield "drift", make_scan(flat=(slice(10), 1 + 0.1 * halves * np.sin(ROWS + COLUMNS / 30)))
    yield "dim rim", make_scan(BEAM * np.exp(-(((ROWS - 9) / 6) ** 2)))
    spotted = make_scan()
    for frames in vars(spotted).values():
        frames[:, 3, 40] = frames[2, 10, 7] = 65535
        frames[:, :, 60] = 0
    yield "zingers, a hot pixel and a dead column", spotted
    ones = np.ones((2, 20, 96))
    yield "no noise", SimpleNamespace(proj=np.exp(-LINES) * ones[0], flat=ones, dark=0 * ones)
    yield "no darks", SimpleNamespace(proj=spotted.proj, flat=spotted.flat[:1], dark=None)


def test_flawless_scans_lose_nothing():
    assert not {name: flaws for name, scan in flawless_scans() if (flaws := inspect(scan).flaws)}


@pytest.mark.parametrize("name", ["tooth.h5", "savu_image_test", "k11_diad", "tomobank76.h5", "psi_ct5s.h5"])
def test_measured_scans_lose_nothing(data_folder, name):
    options = {"angle_entries": (10, 101)} if name.startswith("savu") else {}
    with mrt.read_scan(data_folder / "files" / name, **options) as scan:
        assert inspect(scan).flaws == []


def test_a_blank_dark_does_not_make_the_others_lit():
    darks = make_scan().dark
    darks[4] = 0
    with pytest.warns(mrt.InputWarning, match="leaving out dark 4 of 10: all zero, unlike the others"):
        kept = usable_darks(darks, 4096)
    assert kept.tolist() == [0, 1, 2, 3, 5, 6, 7, 8, 9]
