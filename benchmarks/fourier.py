"""The Fourier back end beside TomoPy's gridrec: speed, accuracy, and a measured scan from file to file.

    .ci/debian-root python3 benchmarks/fourier.py [SECTION ...]

Sections: speed, accuracy, file; all by default. Run it on a quiet machine. The last needs TOMOPY_MRT_DATA.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import tomopy
from speed import Timer, half_turn, scan, table

import tomopy_mrt as mrt

ROWS, ANGLES, COLUMNS = 16, 1800, 2048
THETA = half_turn(ANGLES)
# Of the five measured rows.
COPIES = 8


def line(what, result, goal="", met=None):
    verdict = goal if met is None else f"{goal}, {'met' if met else 'MISSED'}"
    print(f"| {what} | {result} | {verdict} |", flush=True)


def gridrec(stack, theta, center):
    return tomopy.recon(stack, theta, center=center, algorithm="gridrec", ncore=1)


def speed_section(timer):
    stack, middle = scan(ROWS, ANGLES, COLUMNS), (COLUMNS - 1) / 2
    fourier = partial(mrt.reconstruct, backend="fourier", ncore=1)
    peer, plain, tilted, padded, peer_of_one, one = timer(
        partial(gridrec, stack, THETA, middle),
        partial(fourier, stack),
        partial(fourier, stack, THETA, middle + np.linspace(-3, 3, ROWS)),
        partial(fourier, stack, pad=True),
        partial(gridrec, stack[:, :1], THETA, middle),
        partial(fourier, stack[:, :1]),
    )
    line("gridrec, unpadded", f"{peer / ROWS:.3f} s per row")
    for what, ours in (("", plain), (", with an axis for each row", tilted), (", with `pad`", padded)):
        line(
            f"speed over gridrec{what}",
            f"{peer / ours:.2f}x ({ours / ROWS:.3f} s)",
            "1.2x",
            peer >= 1.2 * ours,
        )
    line("speed over gridrec, for one row alone", f"{peer_of_one / one:.2f}x ({one:.3f} s)")
    single, double = Timer(timer.repeats, time.perf_counter)(
        partial(fourier, stack), partial(fourier, stack, ncore=2)
    )
    line("two cores over one", f"{single / double:.2f}x", "1.7x", single >= 1.7 * double)


def accuracy_section(timer):
    sinogram = mrt.phantom_sinogram("smooth", THETA, COLUMNS)
    ours, native = (mrt.reconstruct(sinogram, backend=backend) for backend in ("fourier", "native"))
    difference = np.linalg.norm(ours - native) / np.linalg.norm(native)
    line("difference from native on the smooth phantom", f"{difference:.3%}", "under 1%", difference < 0.01)

    x, y, center = 611.4, -413.7, 1010.3
    offsets = np.arange(COLUMNS) - center - (x * np.cos(THETA) + y * np.sin(THETA))[:, None]
    blob = np.exp(-(offsets**2) / 18).astype(np.float32)
    away = np.indices((COLUMNS, COLUMNS)) - ((COLUMNS - 1) / 2 + np.array([-y, x]))[:, None, None]
    near = np.hypot(*away) < 14
    error, peer_error = (
        np.hypot(*(away[:, near] @ image[near] / image[near].sum()))
        for image in (
            mrt.reconstruct(blob, THETA, center, backend="fourier"),
            gridrec(blob[:, None], THETA, center)[0],
        )
    )
    line(
        "place of an off-centre blob", f"{error:.4f} pixel (gridrec: {peer_error:.2f})", "0.05", error < 0.05
    )


def command(*arguments):
    """The wall-clock and the CPU seconds of one command, starting Python included."""
    start, before = time.perf_counter(), sum(os.times()[2:4])
    run = subprocess.run(
        [sys.executable, "-m", "tomopy_mrt", *map(str, arguments)], capture_output=True, text=True
    )
    if run.returncode not in (0, 3):
        sys.exit(run.stderr)
    if run.returncode:
        line(f"`{arguments[0]}` of {arguments[1].name}", "status 3", "status 0", False)
    return {time.perf_counter: time.perf_counter() - start, time.process_time: sum(os.times()[2:4]) - before}


def file_section(timer):
    with tempfile.TemporaryDirectory() as folder:
        plain, folded, slices = (Path(folder, name) for name in ("plain.h5", "folded.h5", "slices.h5"))
        source = Path(os.environ["TOMOPY_MRT_DATA"], "files", "tomobank76.h5")
        with h5py.File(source) as five, h5py.File(plain, "w") as repeated:
            for name in ("data", "data_white", "data_dark"):
                repeated[f"exchange/{name}"] = np.tile(five["exchange"][name], (1, COPIES, 1))
            five.copy("exchange/theta", repeated["exchange"])
        command("fold", plain, folded, "--threshold", 0.34)
        command("recon", folded, slices, "--rows", "3:7")  # compiles the kernels
        with h5py.File(folded) as file:
            stack = file["exchange/data"][...]
        gridrec(stack[:, :1], half_turn(len(stack)), 1275)  # loads its libraries
        peer = timer.once(partial(gridrec, stack, half_turn(len(stack)), 1275))
        line(f"gridrec on {5 * COPIES} rows of tomobank76", f"{peer:.1f} s")
        ours, ordinary = (
            command("recon", path, slices, "--overwrite", "--ncore", 1)[timer.clock]
            for path in (folded, plain)
        )
    line(
        "`recon` of it folded at 0.34, over that",
        f"{ours / peer:.2f}x ({ours:.1f} s)",
        "at most 2x",
        ours <= 2 * peer,
    )
    line("`recon` of it as it was measured", f"{ordinary / peer:.2f}x ({ordinary:.1f} s)")


SECTIONS = {"speed": speed_section, "accuracy": accuracy_section, "file": file_section}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--repeats", type=int, default=2, help="timed runs, of which the best counts")
    parser.add_argument("--cpu-time", action="store_true", help="time one core by its CPU time")
    arguments = parser.parse_args()
    if set(arguments.sections) - set(SECTIONS) or arguments.repeats < 1:
        parser.error(f"the sections are {', '.join(SECTIONS)}, and --repeats is at least 1")
    timer = Timer(arguments.repeats, time.process_time if arguments.cpu_time else time.perf_counter)
    table(f"{ROWS} rows of {ANGLES}x{COLUMNS}, one core", "result", "goal")
    for name in arguments.sections or SECTIONS:
        SECTIONS[name](timer)


if __name__ == "__main__":
    main()
