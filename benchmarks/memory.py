"""Peak memory of the commands, on scans of the same width with few and with many rows.

    python benchmarks/memory.py

The default sizes need 15 GB of disk. Each command runs in a process of its own, whose peak resident memory
the system reports. Needs Linux or macOS.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

import tomopy_mrt as mrt

THRESHOLD = 0.03
CLEANING = [
    "--remove-zingers",
    "--subtract-air",
    "--remove-stripes",
    "--pad",
    "--circle",
    "--dtype",
    "uint16",
]
# A case's command, its further options, and whether the scan is compressed one projection a chunk.
CASES = {
    "unfold": ("unfold", [], False),
    "unfold-compressed": ("unfold", [], True),
    "recon": ("recon", [], False),
    "recon-clean": ("recon", CLEANING, False),
    "recon-native": ("recon", ["--backend", "native"], False),
    "recon-astra": ("recon", ["--backend", "astra"], False),
}


def write_scan(path, phantom, angles, rows, columns, compressed):
    """A phantom, fading from row to row, written a projection at a time."""
    theta = np.linspace(0, np.pi, angles, endpoint=False)
    strength = np.linspace(1, 0.5, rows)[:, None]
    storage = {"chunks": (1, rows, columns), "compression": "lzf"} if compressed else {}
    with h5py.File(path, "w") as file:
        file["exchange/theta"] = np.rad2deg(theta)
        data = file.create_dataset("exchange/data", (angles, rows, columns), "f4", **storage)
        for index in range(angles):
            line = mrt.phantom_sinogram(phantom, theta[index : index + 1], columns)
            data[index] = (strength * line + THRESHOLD) % (2 * THRESHOLD) - THRESHOLD


def measure(arguments):
    """The peak bytes and the seconds of one command."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "tomopy_mrt", *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in (0, 3):
        sys.exit(f"tomopy-mrt {' '.join(arguments)} ended with status {process.returncode}")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--angles", type=int, default=1800)
    parser.add_argument("--columns", type=int, default=2048)
    parser.add_argument("--rows", type=int, nargs="+", default=[32, 320])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES)[:3])
    parser.add_argument("--phantom", default="smooth", help="shepp-logan needs the network")
    parser.add_argument("--memory", default="2GB")
    parser.add_argument("--folder", default=tempfile.gettempdir(), help="where the scans are written")
    options = parser.parse_args()
    needed = 3 * 4 * max(options.rows) * max(options.angles, options.columns) * options.columns
    if needed > shutil.disk_usage(options.folder).free:
        sys.exit(f"{options.folder} needs {needed / 1e9:.1f} GB free: name another with --folder")

    print(f"{options.angles} angles x {options.columns} columns, --memory {options.memory}\n")
    print("| command | rows | scan (GB) | peak memory (GB) | seconds |\n|---|---|---|---|---|")
    for case in options.cases:
        command, more, compressed = CASES[case]
        for rows in options.rows:
            with tempfile.TemporaryDirectory(dir=options.folder) as folder:
                scan, output = Path(folder, "scan.h5"), Path(folder, "output.h5")
                write_scan(scan, options.phantom, options.angles, rows, options.columns, compressed)
                common = ["--threshold", str(THRESHOLD), "--memory", options.memory]
                peak, seconds = measure([command, str(scan), str(output), *common, *more])
            size = 4 * options.angles * rows * options.columns
            print(f"| {case} | {rows} | {size / 1e9:.2f} | {peak / 1e9:.2f} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main()
