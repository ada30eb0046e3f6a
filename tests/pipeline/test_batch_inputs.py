"""No output replaces what the same run or batch reads, and a batch restores what its outputs have lost."""

from pathlib import Path

import h5py
import numpy as np
import pytest


def batch(*scans, shared='threshold = 0.2\nmethod = "us"\n'):
    shared += 'center = 61.5\nbackend = "native"\nrows = "0:3"\n'
    tables = ("[[scan]]\n" + "".join(f'{key} = "{value}"\n' for key, value in scan.items()) for scan in scans)
    Path("b.toml").write_text(shared + "".join(tables))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("maker", ["recon", "unfold"])
@pytest.mark.parametrize(
    "reading",
    [
        {"source": "a.h5"},
        {"source": "linked.h5"},
        {"source": "b.h5", "flats": "a.h5"},
        {"source": "missing.h5", "angles": "a.h5::/exchange/theta"},
    ],
)
def test_an_output_that_another_scan_reads(command, refusal, save, sample, reading, maker, order):
    for name in ("a.h5", "b.h5"):
        save(name, sample.folded)
    with h5py.File("linked.h5", "w") as file:
        file["exchange"] = h5py.ExternalLink("a.h5", "/exchange")
    batch(*[reading | {"output": "o.h5"}, {"source": "b.h5", "output": "a.h5", "command": maker}][::order])
    assert "a.h5 is the input" in refusal("batch b.toml --overwrite", status=2)


def test_a_scan_may_go_on_from_an_earlier_one(command, save, sample):
    first = {"source": "a.h5", "output": "u.h5", "command": "unfold", "threshold": 0.2, "method": "us"}
    batch(first, {"source": "u.h5", "output": "o.h5"}, shared="")
    for scan in (sample.folded, sample.folded[:, ::-1]):
        save("a.h5", scan)
        assert "skipped" not in command("batch b.toml --overwrite").out


def test_a_picture_does_not_replace_the_mask(folded_file, refusal):
    with Path("mask.png").open("wb") as file:
        np.save(file, np.arange(128) == 9)
    assert "is the input" in refusal("center f.h5 --mask mask.png -o mask.png --overwrite")


@pytest.mark.parametrize("lost", ["recon_00000.tiff", "recon_00001.tiff", "recon_00002.tiff", "report.h5"])
def test_a_finished_folder_that_lost_a_file_is_made_again(command, save, sample, lost):
    save("a.h5", sample.folded)
    batch({"source": "a.h5", "output": "slices/"})
    command("batch b.toml")
    before = {path: path.read_bytes() for path in Path("slices").glob("*.tiff")}
    Path("slices", lost).unlink()
    assert "incomplete" in command("batch b.toml").out
    assert {path: path.read_bytes() for path in Path("slices").glob("*.tiff")} == before
    assert "skipped" in command("batch b.toml").out
