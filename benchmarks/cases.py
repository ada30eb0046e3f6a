"""The scans and the rival unwrappers that the benchmarks of accuracy share."""

import os
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
from simulated_stacks import random_stack

import tomopy_mrt as mrt

MEASURED = ("tooth", "walnut", "disc", "rods", "pin", "wood", "dendrite", "shepp_logan")
COHERENCE, LOOKS = 0.9, 10


class Case(NamedTuple):
    name: str
    truth: np.ndarray
    theta: np.ndarray
    center: float | None


def data_folder():
    return Path(os.environ.get("TOMOPY_MRT_DATA") or sys.exit("TOMOPY_MRT_DATA must name the measured scans"))


def measured_cases():
    for name in MEASURED:
        with np.load(data_folder() / "scans" / f"{name}.npz") as scan:
            yield Case(name, scan["sino"], scan["theta"], float(scan["center"]))


def simulated_cases(count, seed):
    """Single rows of random objects with noise, stripes and zingers."""
    for index in range(count):
        truth, theta = random_stack(seed + index, rows=1)
        yield Case(f"random {index}", truth[:, 0], theta, None)


def ours(case, **options):
    """One of our methods, as a function of the folded data and the threshold."""

    def unfold(folded, threshold):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mrt.UnfoldWarning)
            return mrt.unfold(folded, threshold, case.theta, **{"center": case.center, "ncore": 1, **options})

    return unfold


def _scikit_image(phase):
    from skimage.restoration import unwrap_phase

    return unwrap_phase(phase, rng=0)


def _algotom(phase):
    from algotom.prep.phase import unwrap_phase_iterative_fft

    return unwrap_phase_iterative_fft(phase)


def _whirlwind(phase):
    import whirlwind

    return whirlwind.unwrap(*_interferogram(phase))[0]


def _snaphu(phase):
    import snaphu

    # Its solver is a program that prints as it goes.
    sys.stdout.flush()
    terminal = os.dup(1)
    with Path(os.devnull).open("w") as silence:
        os.dup2(silence.fileno(), 1)
        try:
            return snaphu.unwrap(*_interferogram(phase), cost="smooth")[0]
        finally:
            os.dup2(terminal, 1)
            os.close(terminal)


def _interferogram(phase):
    return np.exp(1j * phase).astype(np.complex64), np.full(phase.shape, COHERENCE, np.float32), LOOKS


def _as_unfolder(unwrap):
    def unfold(folded, threshold):
        phase = (folded.astype(np.float64) * np.pi / threshold + np.pi) % (2 * np.pi) - np.pi
        gap = (unwrap(phase) - folded * np.pi / threshold) / (2 * np.pi)
        # A least-squares result has an arbitrary offset, which must go before it is rounded.
        gap -= np.angle(np.exp(2j * np.pi * gap).mean()) / (2 * np.pi)
        return folded + 2 * threshold * np.rint(gap)

    return unfold


PEERS = {
    name: _as_unfolder(unwrap)
    for name, module, unwrap in (
        ("scikit-image", "skimage", _scikit_image),
        ("algotom", "algotom", _algotom),
        ("whirlwind", "whirlwind", _whirlwind),
        ("SNAPHU", "snaphu", _snaphu),
    )
    if find_spec(module)
}


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(list(values)))))
