"""The main job, from the installation that this Python belongs to: fold the tooth scan and reconstruct it.

The arguments are the back ends to run it with. Without any, only the installed files are checked.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

import tomopy_mrt

CHECKOUT = Path(__file__).parents[1]
TOOTH = Path(os.environ["TOMOPY_MRT_DATA"], "files", "tooth.h5")


def check_installation():
    package = Path(tomopy_mrt.__file__).parent
    assert package.is_relative_to(sys.prefix), f"{package} is not the installed package"
    assert not (package.parent / "training").exists(), "training/ was installed"
    listing = subprocess.check_output(
        ["git", "ls-files"], cwd=CHECKOUT / "tomopy_mrt", text=True
    ).splitlines()
    missing = [name for name in ("py.typed", *listing) if not (package / name).is_file()]
    assert not missing, f"the installation lacks {missing}"


def run(folder, *arguments):
    command = Path(sys.executable).with_name("tomopy-mrt")
    subprocess.run([command, *arguments], cwd=folder, check=True, stdout=subprocess.DEVNULL)


def slices(folder, scan, name, *options):
    run(folder, "recon", scan, name, "--center", "295", *options)
    with h5py.File(folder / name) as file:
        return file["exchange/data"][()]


def check_main_job(folder, backends):
    run(folder, "fold", TOOTH, "folded.h5", "--compression", "2.5")
    with h5py.File(folder / "folded.h5") as file:
        jumps = np.abs(np.diff(file["exchange/data"])) > np.ptp(file["exchange/data"]) / 2
    assert jumps.any(axis=-1).all(), "the scan was not folded"
    for backend in backends:
        expected = slices(folder, TOOTH, f"original_{backend}.h5", "--backend", backend)
        found = slices(folder, "folded.h5", f"{backend}.h5", "--backend", backend)
        error = np.linalg.norm(found - expected) / np.linalg.norm(expected)
        print(f"{backend}: the slices of the folded scan differ from the original's by {error:.1e}")
        assert error < 0.01


check_installation()
with tempfile.TemporaryDirectory() as name:
    run(name, "--help")
    if sys.argv[1:]:
        check_main_job(Path(name), sys.argv[1:])
