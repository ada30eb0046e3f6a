"""Flags as the pipeline's keywords, and keywords in messages as flags."""

import inspect
import json

import pytest

import tomopy_mrt as mrt
from tomopy_mrt.cli.entry import build_parser
from tomopy_mrt.cli.flags import as_flags, mark_bare_flags, options_from
from tomopy_mrt.pipeline.options.run_options import KEYWORDS, READING


def parse(line):
    return options_from(build_parser().parse_args(mark_bare_flags(line.split())))


def flags_of(line):
    return build_parser().parse_args(line.split()).flags


def test_every_keyword_of_read_scan_has_a_flag(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "more.h5").touch()
    arguments = parse(
        "info s --dataset /a "
        "--flats more.h5::/b --darks d_*.tif --image-key keys --angles /c --angle-units radians "
        "--angle-column 2 --angle-entries 10: --angle-range -90 90 --sinogram-order --allow-gaps --reader r "
        "--reader-option ind_tomo=2:5 --reader-option layer=1 --reader-option group=/x --horizontal-axis "
        "--projections 4:9 --time-step 2"
    ).some(READING)
    assert json.loads(json.dumps(arguments)) == {
        "dataset": "/a",
        "flats": f"{tmp_path / 'more.h5'}::/b",
        "darks": str(tmp_path / "d_*.tif"),
        "image_key": "keys",
        "angles": "/c",
        "angle_units": "radians",
        "angle_column": 2,
        "angle_entries": [10, None],
        "angle_range": [-90, 90],
        "projections": [4, 9],
        "time_step": 2,
        "sinogram_order": True,
        "horizontal_axis": True,
        "allow_gaps": True,
        "reader": "r",
        "reader_options": {"ind_tomo": [2, 3, 4], "layer": 1, "group": "/x"},
    }
    assert arguments.keys() == inspect.signature(mrt.read_scan).parameters.keys() - {"path"}


@pytest.mark.parametrize(
    ("named", "flag"),
    [
        ("air=", "--air"),
        ("memory", "--memory"),
        ("overwrite=True", "--overwrite"),
        ("repair=False", "--no-repair"),
        ("backend='native'", "--backend native"),
        ("dataset='/a b'", "--dataset '/a b'"),
        ("angle_entries=(10, None)", "--angle-entries 10:"),
        ("angle_range=(0, 179.5)", "--angle-range 0 179.5"),
        ("reader_options=", "--reader-option"),
        ("theta", "theta"),
    ],
)
def test_a_keyword_in_a_message_becomes_its_flag(named, flag):
    assert as_flags(f"give `{named}`.", flags_of("recon a b")) == f"give {flag}."


def test_a_flag_that_the_command_lacks_is_named_with_one_that_has_it():
    assert as_flags("pass `neighbors=False`", flags_of("report a")) == "pass unfold's --no-neighbors"


@pytest.mark.parametrize("command", KEYWORDS)
def test_every_keyword_but_the_steps_has_a_flag(command):
    assert set(KEYWORDS[command]) - vars(build_parser().parse_args([command, "a", "b"])).keys() <= {"steps"}


def test_a_flag_whose_value_may_be_left_out_never_takes_a_file_for_it():
    options = parse("recon --cross-check 007 --remove-stripes 1.h5 --pixel-size 2um --remove-zingers")
    assert (options.source, options.output) == ("007", "1.h5")
    assert options.chosen == {
        "cross_check": True,
        "remove_stripes": True,
        "pixel_size": 2,
        "remove_zingers": True,
    }
