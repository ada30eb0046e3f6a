"""Small simulated scans, and the command as a function."""

import json
import re
import shlex
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.cli import main
from tomopy_mrt.cli.entry import build_parser

THRESHOLD = 0.2
CENTER = 61.5


def assert_advice_fits(words, printed):
    """Every flag that a message names exists for the command, and none is advised that was just given."""
    commands = build_parser()._subparsers._group_actions[0].choices
    if not words or words[0] not in commands or "--help" in printed:
        return
    # A file's record tells of other commands.
    messages = re.sub(r"(?m)^(command|history) .*", "", printed)
    for owner, flag in re.findall(r"(\w+)'s (--[a-z-]+)", messages):
        assert flag in commands[owner].get_default("flags")
        messages = messages.replace(f"{owner}'s {flag}", "")
    assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", messages)) <= commands[words[0]].get_default("flags")
    assert "`" not in messages.replace("`tomopy-mrt center`", "")
    advised = re.findall(
        r"(?:\b(?:give|pass|add|as|with) (--[a-z-]+)(?![a-z-]| \d)|(--[a-z-]+) sets it)", messages
    )
    assert not {flag for pair in advised for flag in pair}.intersection(filter(None, words)), printed


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        capsys.readouterr()
        result = main(words := [*shlex.split(line), *map(str, more)])
        printed = capsys.readouterr()
        if "ASTRA cannot be imported" in printed.err:
            pytest.importorskip("astra")
        assert result == status or (status is None and result in (0, 3)), printed.out + printed.err
        assert_advice_fits(words, printed.out + printed.err)
        return printed

    return run


@pytest.fixture
def refusal(command, tmp_path):
    """Runs a command line that must fail in one line and change no file; returns that line."""

    def snapshot():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    def run(line, status=1):
        before = snapshot()
        lines = [text for text in command(line, status=status).err.splitlines() if ": warning: " not in text]
        assert len(lines) == 1
        assert lines[0].startswith("tomopy-mrt: error: ")
        assert "unexpected" not in lines[0]
        assert snapshot() == before
        return lines[0]

    return run


@pytest.fixture(scope="session")
def sample():
    """Line integrals (angles, rows, columns) that differ in every row, and the same folded."""
    theta = np.linspace(0, np.pi, 90, endpoint=False)
    t = np.arange(128) - CENTER
    blobs = sum(
        height * np.exp(-(((t - radius * np.cos(theta[:, None] - angle)) / width) ** 2))
        for height, radius, angle, width in ((0.9, 6, 0.3, 17), (0.4, 24, 2.0, 8))
    )
    truth = (blobs[:, None] * np.linspace(0.7, 1.1, 11)[:, None]).astype(np.float32)
    folded = ((truth + THRESHOLD) % (2 * THRESHOLD) - THRESHOLD).astype(np.float32)
    return SimpleNamespace(theta=theta, truth=truth, folded=folded, threshold=THRESHOLD, center=CENTER)


@pytest.fixture
def save(tmp_path, sample):
    """Writes a Data Exchange file as another program would."""

    def write(name, data, flat=None, dark=None, theta=sample.theta, **storage):
        with h5py.File(tmp_path / name, "w") as file:
            file.create_dataset("exchange/data", data=data, **storage)
            file["exchange/theta"] = np.rad2deg(theta)
            file["exchange/theta"].attrs["units"] = "degrees"
            for key, frames in (("data_white", flat), ("data_dark", dark)):
                if frames is not None:
                    file[f"exchange/{key}"] = frames

    return write


@pytest.fixture
def folded_file(command, save, sample):
    """``f.h5``, folded by our own command."""
    save("truth.h5", sample.truth)
    command("fold truth.h5 f.h5 --line-integrals --noise 0.02 --threshold", sample.threshold)


@pytest.fixture
def load(tmp_path):
    """Reads one of our HDF5 files with h5py alone."""

    def read(name):
        with h5py.File(tmp_path / name, "r") as file:
            report = {}
            if "report" in file:
                file["report"].visititems(
                    lambda key, item: report.update({key: item[...]} if hasattr(item, "shape") else {})
                )
            record = json.loads(file.attrs["tomopy_mrt"])
            return SimpleNamespace(data=file["exchange/data"][...], record=record, report=report)

    return read


@pytest.fixture
def assert_same(load):
    """Two outputs hold the same samples and the same report, to the last bit."""

    def compare(first, second):
        first, second = load(first), load(second)
        np.testing.assert_array_equal(first.data, second.data)
        np.testing.assert_equal(first.report, second.report)

    return compare


@pytest.fixture
def slices_of(sample):
    pytest.importorskip("astra")

    def reconstruct(lines, **keywords):
        return mrt.reconstruct(lines, sample.theta, sample.center, **keywords)

    return reconstruct
