"""Our speed beside each peer's, in one run, after warm-up and on equal cores.

    python benchmarks/speed.py [SECTION ...]

Sections: unfold, fbp, cores, sizes, start; all by default. Run it on a quiet machine. gridrec is timed where
TomoPy can be imported.
"""

import argparse
import os
import platform
import runpy
import subprocess
import sys
import time
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import numpy as np
from scipy import fft

import tomopy_mrt as mrt
from tomopy_mrt.core.threads import thread_count
from tomopy_mrt.sim.astra_geometry import import_astra, owned

THRESHOLD = 0.03
BACKENDS = ("native", "fourier", "astra")


class Timer:
    """Runs rivals in turn, so that a slow spell hits them all, and keeps each one's best after a warm-up."""

    def __init__(self, repeats, clock):
        self.repeats, self.clock = repeats, clock

    def __call__(self, *functions):
        times = [[self.once(function) for function in functions] for _ in range(self.repeats + 1)]
        return np.min(times[1:], axis=0)

    def once(self, function):
        start = self.clock()
        function()
        return self.clock() - start


def half_turn(angles):
    return np.linspace(0, np.pi, angles, endpoint=False)


def scan(rows, angles, columns, folded=False):
    """Copies of the smooth phantom's sinogram, as (angles, rows, columns)."""
    sinogram = mrt.phantom_sinogram("smooth", half_turn(angles), columns)
    return np.repeat((mrt.fold(sinogram, THRESHOLD) if folded else sinogram)[:, None], rows, axis=1)


def unfolding(folded, method, ncore=1):
    return partial(mrt.unfold, folded, THRESHOLD, method=method, device="cpu", ncore=ncore)


def reconstruction(stack, backend, ncore=1):
    return partial(mrt.reconstruct, stack, backend=backend, device="cpu", ncore=ncore)


def astra_fbp(stack, on_card=False):
    astra = import_astra()
    angles, rows, columns = stack.shape
    kind, name = ("cuda", "FBP_CUDA") if on_card else ("linear", "FBP")
    detector, grid = (
        astra.create_proj_geom("parallel", 1, columns, half_turn(angles)),
        astra.create_vol_geom(columns),
    )
    with (
        owned(astra.projector, astra.create_projector(kind, detector, grid)) as projector,
        owned(astra.data2d, astra.data2d.create("-sino", detector)) as sinogram,
        owned(astra.data2d, astra.data2d.create("-vol", grid)) as image,
    ):
        config = {
            "type": name,
            "ProjectorId": projector,
            "ProjectionDataId": sinogram,
            "ReconstructionDataId": image,
        }
        for row in range(rows):
            astra.data2d.store(sinogram, stack[:, row])
            with owned(astra.algorithm, astra.algorithm.create(config)) as algorithm:
                astra.algorithm.run(algorithm)


def table(*headings):
    print("\n|", " | ".join(headings), "|\n" + "|---" * len(headings) + "|")


def compare(ours, peer, our_time, peer_time, goal=None):
    ratio = peer_time / our_time
    verdict = "" if goal is None else f"{goal}x, {'met' if ratio >= goal else 'MISSED'}"
    print(f"| {ours} | {our_time:.3g} | {peer} | {peer_time:.3g} | {ratio:.2f}x | {verdict} |", flush=True)


def unfold_section(timer):
    from skimage.restoration import unwrap_phase

    literal = runpy.run_path(str(Path(__file__).parents[1] / "tests/unfolding/literal.py"))[
        "literal_lmu_plus"
    ]
    folded = scan(1, 1800, 2048, folded=True)[:, 0]
    lmu, lmu_plus, auto, paper, skimage, floor = timer(
        *(unfolding(folded, method) for method in ("lmu", "lmu+", "auto")),
        partial(literal, folded, THRESHOLD),
        partial(unwrap_phase, folded * (np.pi / THRESHOLD)),
        lambda: [fft.irfft2(fft.rfft2(folded), folded.shape) for _ in range(3)],
    )
    table("1800x2048, one core", "s", "beside", "s", "speed-up", "goal")
    compare("lmu+", "the literal Algorithm 1 in float64", lmu_plus, paper, 18)
    compare("lmu+", "scikit-image unwrap_phase", lmu_plus, skimage, 8)
    compare("auto, check included", "scikit-image unwrap_phase", auto, skimage, 4)
    print(f"\nLMU takes {lmu / floor:.2f} times as long as three float32 FFT round trips ({floor:.3g} s).")


def fbp_section(timer):
    table("720x1024, one core", "s", "beside", "s", "speed-up", "goal")
    for rows, goal in ((1, 4), (16, 12)):
        stack = scan(rows, 720, 1024)
        quick = {backend: reconstruction(stack, backend) for backend in ("native", "fourier")}
        slow = {"astra": reconstruction(stack, "astra"), "ASTRA's CPU FBP": partial(astra_fbp, stack)}
        if find_spec("tomopy"):
            from tomopy import recon

            quick["gridrec"] = partial(recon, stack, half_turn(720), algorithm="gridrec", ncore=1)
        times = dict(zip(quick, timer(*quick.values()), strict=True))
        # Sixteen rows take ASTRA long enough to need no repeats, and the single row has warmed it up.
        times |= zip(
            slow, timer(*slow.values()) if rows == 1 else map(timer.once, slow.values()), strict=True
        )
        for peer, backend in product([name for name in times if name not in BACKENDS], BACKENDS):
            has_goal = backend == "native" and peer != "gridrec"
            name = f"{backend} back end, {rows} row{'s' * (rows > 1)}"
            compare(name, peer, times[backend], times[peer], goal if has_goal else None)


def cores_section(timer):
    if thread_count(None) < 2:
        print("\nThis process has one core, so two cannot be timed.")
        return
    smooth = scan(16, 1800, 2048, folded=True)
    sharp = mrt.fold(mrt.phantom_sinogram("shepp-logan", half_turn(1800), 2048), 0.06)[:, None].repeat(16, 1)
    jobs = {
        "auto, 16 rows of 1800x2048": partial(unfolding, smooth, "auto"),
        "lmu+, the same": partial(unfolding, smooth, "lmu+"),
        "auto, Shepp-Logan at 0.06": lambda ncore: partial(mrt.unfold, sharp, 0.06, ncore=ncore),
        "native back end, 16 rows of 720x1024": partial(reconstruction, scan(16, 720, 1024), "native"),
        "native back end, 1 row": partial(reconstruction, scan(1, 720, 1024), "native"),
        "astra back end, 2 rows": partial(reconstruction, scan(2, 720, 1024), "astra"),
        "astra back end, 1 row": partial(reconstruction, scan(1, 720, 1024), "astra"),
    }
    table("two cores", "s", "beside", "s", "speed-up", "goal")
    for name, job in jobs.items():
        compare(name, "one core", *Timer(timer.repeats, time.perf_counter)(job(2), job(1)), 1.7)


def sizes_section(timer):
    table("awkward sizes, one core", "round size", "s", "prime angles", "prime columns", "both", "at most 2x")
    unfold_sizes, fbp_sizes = ((1800, 1801), (2048, 2053)), ((720, 719), (1024, 1021))
    for name, (angles, columns), job in (
        ("lmu+", unfold_sizes, lambda *size: unfolding(scan(1, *size, folded=True), "lmu+")),
        ("auto", unfold_sizes, lambda *size: unfolding(scan(1, *size, folded=True), "auto")),
        ("native back end", fbp_sizes, lambda *size: reconstruction(scan(1, *size), "native")),
        ("fourier back end", fbp_sizes, lambda *size: reconstruction(scan(1, *size), "fourier")),
        ("astra back end", fbp_sizes, lambda *size: reconstruction(scan(1, *size), "astra")),
    ):
        plain, *awkward = timer(*(job(count, width) for width in columns for count in angles))
        ratios = " | ".join(f"{each / plain:.2f}x" for each in awkward)
        verdict = "met" if max(awkward) <= 2 * plain else "MISSED"
        print(f"| {name} | {angles[0]}x{columns[0]} | {plain:.3g} | {ratios} | {verdict} |", flush=True)


def start_section(timer):
    scripts = {
        "import tomopy_mrt": "import tomopy_mrt",
        "tomopy-mrt --help": "from tomopy_mrt.cli import main; main(['--help'])",
    }
    table("starting, Python included", "s", "under 0.5 s")
    for name, script in scripts.items():
        start = partial(subprocess.run, [sys.executable, "-c", script], check=True, stdout=subprocess.DEVNULL)
        (seconds,) = Timer(timer.repeats, time.perf_counter)(start)
        print(f"| `{name}` | {seconds:.3g} | {'met' if seconds < 0.5 else 'MISSED'} |")


SECTIONS = {
    "unfold": unfold_section,
    "fbp": fbp_section,
    "cores": cores_section,
    "sizes": sizes_section,
    "start": start_section,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--repeats", type=int, default=3, help="timed runs, of which the best counts")
    parser.add_argument(
        "--cpu-time", action="store_true", help="time one core by its CPU time, on a busy machine"
    )
    arguments = parser.parse_args()
    if set(arguments.sections) - set(SECTIONS) or arguments.repeats < 1:
        parser.error(f"the sections are {', '.join(SECTIONS)}, and --repeats is at least 1")
    timer = Timer(arguments.repeats, time.process_time if arguments.cpu_time else time.perf_counter)
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, NumPy {np.__version__}; "
        f"the best of {arguments.repeats} runs, by {'CPU time' if arguments.cpu_time else 'the wall clock'}."
    )
    for name in arguments.sections or SECTIONS:
        SECTIONS[name](timer)


if __name__ == "__main__":
    main()
