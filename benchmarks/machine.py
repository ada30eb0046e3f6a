"""What the whole machine gives: all cores over one, and a GPU beside those cores and plain ASTRA.

    python benchmarks/machine.py [--folder DIR]
    python benchmarks/machine.py --angles 180 --columns 256 --rows 32 --device cpu-tensors

The first is for a GPU node, and needs 60 GB in DIR. The second runs the same code anywhere; its figures for
the device say nothing about a card. Run it on a quiet machine.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from speed import Timer, astra_fbp, half_turn, table

import tomopy_mrt as mrt
from tomopy_mrt.core.devices import device_name
from tomopy_mrt.core.threads import map_threads, thread_count
from tomopy_mrt.unfolding.methods.device_choice import settle

# The rows on which one core is timed, and those that are held in memory.
SCALING_ROWS, ARRAY_ROWS = 128, 32
NOISE = 0.01
# The steepest step between columns, in thresholds: the first pass takes the one, and the network the other.
MILD, STEEP = 0.7, 2.0


class Sample:
    """The Shepp-Logan phantom with fresh noise in each row, and a density that changes along the axis."""

    def __init__(self, angles, columns):
        self.theta = half_turn(angles)
        sinogram = mrt.phantom_sinogram("shepp-logan", self.theta, columns)
        self.sinogram = sinogram * (2 / sinogram.max())

    def threshold(self, steepness):
        return float(np.abs(np.diff(self.sinogram)).max() / steepness + 6 * NOISE)

    def lines(self, rows):
        def line(row):
            noise = np.random.default_rng(row).standard_normal(self.sinogram.shape, np.float32)
            return self.sinogram * np.float32(0.9 + 0.1 * np.cos(row / 50)) + NOISE * noise

        return np.stack(map_threads(line, rows, thread_count(None)), axis=1)

    def write(self, path, rows):
        angles, columns = self.sinogram.shape
        with h5py.File(path, "w") as file:
            data = file.create_dataset("exchange/data", (angles, rows, columns), "f4")
            for first in range(0, rows, ARRAY_ROWS):
                block = range(first, min(first + ARRAY_ROWS, rows))
                data[:, block.start : block.stop] = mrt.fold(self.lines(block), self.threshold(MILD))
            file.create_dataset("exchange/theta", data=np.rad2deg(self.theta)).attrs["units"] = "degrees"


def line(what, result, goal="", met=None):
    print(f"| {what} | {result} | {goal and f'{goal}, ' + ('met' if met else 'MISSED')} |", flush=True)


def command(scan, sample, *flags):
    """The seconds that `recon` takes from start to end, and its exit status."""
    output = scan.with_name("slices.h5")
    words = ["recon", scan, output, "--threshold", sample.threshold(MILD), *flags]
    start = time.perf_counter()
    run = subprocess.run(
        [sys.executable, "-m", "tomopy_mrt", *map(str, words)], capture_output=True, text=True
    )
    seconds = time.perf_counter() - start
    if run.returncode not in (0, 3):
        sys.exit(run.stderr)
    output.unlink()
    return seconds, run.returncode


def files_section(scan, sample, rows, device):
    cores, some = thread_count(None), ("--rows", f"0:{min(rows, SCALING_ROWS)}", "--device", "cpu")
    command(scan, sample, "--rows", "0:8")  # It compiles.
    (one, _), (many, status) = command(scan, sample, *some, "--ncore", 1), command(scan, sample, *some)
    line(f"`recon` of {min(rows, SCALING_ROWS)} rows on one core", f"{one:.1f} s")
    line(
        f"the same on {cores} cores",
        f"{many:.1f} s, {one / many:.2f} times as fast, status {status}",
        "11 times" * (cores == 16),
        one >= 11 * many,
    )
    for name in ("cpu", *(("auto", device) if device else ())):
        seconds, status = command(scan, sample, "--device", name)
        goal = "60 s" * (name.startswith("cuda") and rows == 2048)
        line(
            f"`recon --device {name}` of {rows} rows",
            f"{seconds:.1f} s, status {status}",
            goal,
            seconds <= 60,
        )


def arrays_section(sample, rows, device):
    timer, lines = Timer(2, time.perf_counter), sample.lines(range(rows))
    on_card = device.startswith("cuda")

    def per_row(what, seconds, has_goal=False):
        line(what, f"{1000 * seconds / rows:.1f} ms per row", "10 ms" * has_goal, seconds <= 0.01 * rows)

    for name, steepness in (("mild", MILD), ("steep", STEEP)):
        threshold = sample.threshold(steepness)
        unfold = partial(mrt.unfold, mrt.fold(lines, threshold), threshold, method="robust")
        here, there = partial(unfold, device="cpu"), partial(unfold, device=device)
        times = timer(here, there)
        per_row(f"unfolding, {name}, on the cores", times[0])
        per_row(f"unfolding, {name}, on {device}", times[1], on_card and name == "mild")
        share = np.mean(np.abs(here() - there()) > threshold)
        line(f"folds that differ, {name}", f"{share:.4%}", "0.01%", share <= 1e-4)
    fourier, ours, plain = timer(
        partial(mrt.reconstruct, lines, backend="fourier"),
        partial(mrt.reconstruct, lines, backend="astra", device=device),
        partial(astra_fbp, lines, on_card),
    )
    per_row("slices by the Fourier back end, on the cores", fourier)
    per_row(f"slices by ASTRA on {device}", ours, on_card)
    per_row(f"slices by plain ASTRA's {'FBP_CUDA' if on_card else 'FBP'}", plain)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name, default in (("angles", 1500), ("columns", 2048), ("rows", 2048)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--device", help="by default the GPU, if there is one")
    parser.add_argument("--folder", help="for the scan and the slices")
    options = parser.parse_args()
    found = settle(options.device or "auto")
    device, sample = found and (options.device or "cuda"), Sample(options.angles, options.columns)
    print(f"{options.angles} angles, {options.columns} columns; the device is {device_name(found)}.")
    table("what", "result", "goal")
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        sample.write(scan := Path(folder, "scan.h5"), options.rows)
        files_section(scan, sample, options.rows, device)
    if device:
        arrays_section(sample, min(options.rows, ARRAY_ROWS), device)


if __name__ == "__main__":
    main()
