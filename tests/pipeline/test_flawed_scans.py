"""The commands on scans with flaws: the slices are those of the flawless sample, and the flaw is named."""

import re

import numpy as np
import pytest
from matplotlib.image import imread

import tomopy_mrt as mrt
from tomopy_mrt.studies import axis_picture

THETA = np.linspace(0, np.pi, 120, endpoint=False)
COLUMNS, CENTER = 96, 49.3


def lines_at(center):
    return mrt.phantom_sinogram("smooth", THETA, COLUMNS, center)


@pytest.fixture
def scan(save):
    """Writes ``in.h5``, with 12 rows. ``spoil`` changes the light of the projections, flats and darks."""

    def write(spoil=lambda proj, flat, dark: None, centers=(CENTER,) * 12, **storage):
        proj = np.exp(-np.stack([lines_at(center) for center in centers], axis=1))
        light = proj, np.ones((6, 12, COLUMNS)), np.zeros((6, 12, COLUMNS))
        spoil(*light)
        rng = np.random.default_rng(0)
        counts = (rng.poisson(30000 * part) + rng.normal(100, 2, part.shape) for part in light)
        save("in.h5", *(part.round().astype(np.uint16) for part in counts), theta=THETA, **storage)

    return write


def many_flaws(proj, flat, dark):
    dark[0], flat[2], flat[5] = 1, proj[0], 0
    proj[0], proj[-1] = 0, 1
    for part in (proj, flat, dark):
        part[:, :5] = part[..., :3] = 0


def error_of(slices):
    truth = mrt.reconstruct(lines_at(CENTER), THETA, CENTER, backend="native")
    inside = np.hypot(*np.ogrid[-47.5:48, -47.5:48]) < 40
    return np.linalg.norm((slices - truth)[:, inside], axis=1).max() / np.linalg.norm(truth[inside])


def warnings_in(text):
    return re.findall(r"(?m)(?:warning:?|^doubt|^refusal) +(.*)", text)


def test_flaws_are_mended_named_and_recorded(scan, command, load):
    scan(many_flaws)
    said = warnings_in(command("recon in.h5 all.h5 --backend native").err)
    named = (
        "dark 0 of",
        "flat 5 of",
        "flat 2 of",
        "rows 0-4",
        "columns 0-2",
        "projection 0 of",
        "projection 119",
    )
    assert [name in text for name, text in zip(named, said, strict=True)] == [True] * 7
    result = load("all.h5")
    stored = [each["text"] for each in result.record["findings"] if each["outcome"] != "note"]
    assert stored == said == warnings_in(command("info in.h5").out)
    assert result.record["center"] == pytest.approx(CENTER, abs=0.2)
    assert not result.data[:5].any()
    assert error_of(result.data[5:]) < 0.05

    command("recon in.h5 some.h5 --backend native --rows 4:7 --block-rows 1")
    np.testing.assert_array_equal(load("some.h5").data, result.data[4:7])


def test_folding_and_unfolding_pass_over_what_is_unlit(scan, command, load):
    scan(many_flaws)
    command("fold in.h5 f.h5 --threshold 0.15")
    assert np.isnan(load("f.h5").data[:, :5]).all()
    command("recon f.h5 o.h5 --backend native --threshold auto --rows 5:12")
    assert error_of(load("o.h5").data) < 0.05


@pytest.mark.parametrize("lit", [slice(3, 8), slice(4, 6)])
def test_folded_noise_from_behind_slits_decides_nothing(save, command, load, lit):
    rng = np.random.default_rng(0)
    lines = np.log(np.abs(rng.normal(size=(120, 12, COLUMNS))))
    lines[:, lit] = lines_at(CENTER)[:, None] + rng.normal(0.02, 0.005, lines[:, lit].shape)
    save("f.h5", mrt.fold(lines, 0.3), theta=THETA)
    assert not command("recon f.h5 o.h5 --threshold auto --rows 5:6").err
    record = load("o.h5").record
    assert record["center"] == pytest.approx(CENTER, abs=0.2)
    assert record["threshold"] == pytest.approx(0.3, rel=0.002)
    assert record["air"]["level"] == pytest.approx(0.02, abs=0.005)


def test_a_round_aperture_does_not_look_wrapped(scan, command):
    def aperture(*light):
        for part in light:
            part *= np.hypot(3 * (np.arange(12)[:, None] - 5.5), np.arange(COLUMNS) - 47.5) < 47

    scan(aperture)
    assert "wrapped" not in command("recon in.h5 o.h5 --backend native --rows 5:6").err


def test_each_row_of_a_tilted_axis_has_its_own(scan, command, load):
    scan(centers=np.linspace(46, 51, 12))
    (said,) = warnings_in(command("recon in.h5 o.h5 --backend native", status=3).err)
    assert re.search("tilted by 2[45] degrees", said)  # five columns in eleven rows
    assert error_of(load("o.h5").data) < 0.05
    command("recon in.h5 again.h5 --backend native", *re.search(r"--center [\d.:]+", said)[0].split())
    np.testing.assert_array_equal(load("again.h5").data, load("o.h5").data)


@pytest.mark.parametrize(
    "name", ["tooth.h5", "savu_image_test --angle-entries 10:101", "k11_diad", "psi_ct5s.h5"]
)
def test_measured_scans_give_no_warning(command, data_folder, name):
    path = f"{data_folder}/files/{name}"
    assert not warnings_in(command(f"info {path}").out + command(f"recon {path} o.h5 --rows 1:2").err)


@pytest.fixture
def figures(monkeypatch):
    """The figures that ``center`` saves."""
    saved, save_plot = [], axis_picture.save_plot
    monkeypatch.setattr(axis_picture, "save_plot", lambda *given: (saved.append(given[0]), save_plot(*given)))
    return saved


def test_center_labels_each_slice_with_its_axis(scan, command, figures):
    scan(many_flaws, compression="gzip", chunks=(1, 12, COLUMNS))
    estimate = float(re.search(r"axis is at ([\d.]+)\.", command("center in.h5 --step 2 --count 5").out)[1])
    assert estimate == pytest.approx(CENTER, abs=0.2)
    assert imread("center.png").shape[1] > 6 * 256
    panels = np.reshape(figures[0].axes, (3, 6))
    assert all(int(re.match(r"row (\d+)", panel.get_title())[1]) >= 5 for panel in panels[:, 0])
    offsets = -4, -2, 0, 2, 4
    for panel, offset in zip(panels[1, 1:], offsets, strict=True):
        assert panel.get_title() == f"{estimate + offset:.2f}" + ": our estimate" * (offset == 0)
    shown = [panel.images[0].get_array() for panel in panels[1, 1:]]
    truths = [mrt.reconstruct(lines_at(CENTER), THETA, estimate + each, pad=True) for each in offsets]
    assert [np.argmin([np.abs(image - truth).mean() for truth in truths]) for image in shown] == [
        0,
        1,
        2,
        3,
        4,
    ]


def test_center_unfolds_and_takes_a_range_and_rows(folded_file, command, refusal, figures, sample):
    said = command("center f.h5 -o c.svg --center 1 --rows 2:3").out
    assert float(re.search(r"axis is at ([\d.]+)\.", said)[1]) == pytest.approx(sample.center, abs=0.1)
    titles = [panel.get_title() for panel in figures[0].axes]
    assert titles[0].startswith("row 2, estimate 61.")
    assert titles[1:] == ["0.00", "1.00", "2.00", "3.00", "4.00"]
    assert "--overwrite" in refusal("center f.h5 -o c.svg")
    assert "step must be positive" in refusal("center f.h5 --step 0")
    assert "--count" in refusal("center f.h5 --count 99")


def test_center_draws_a_stated_range_where_it_finds_no_axis(save, command, refusal):
    save("blank.h5", np.ones((90, 2, 32), np.float32))
    assert "--center" in refusal("center blank.h5 --line-integrals")
    assert "no estimate is marked" in command("center blank.h5 --line-integrals --center 16").err
