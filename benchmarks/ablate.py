"""What each part of the default method gains: it is switched off, and the same cases are unfolded again.

    python benchmarks/ablate.py [PART ...]

The cases are tuning stacks and measured data, each folded to about the method's reach.
"""

import sys
import time
import warnings

import numpy as np
from cases import measured_cases, print_table
from parts import PARTS
from simulated_stacks import random_stack
from stacks import Case, line_integrals, stored_stack, warm_up

import tomopy_mrt as mrt
from tomopy_mrt.studies.reach import WRONG_LIMIT


def simulated(seed):
    truth, theta = random_stack(seed)
    return Case.of(truth[:, 2:7], theta)


def flickering(steady, rung):
    """In a beam that flickers by up to a quarter of the period at ``rung``."""
    flicker = np.random.default_rng(0).uniform(-0.5, 0.5, (len(steady.theta), 1, 1))
    return Case.of(steady.truth + flicker * steady.threshold(rung), steady.theta)


def cases():
    """Each with its rung."""
    for seed, rung in enumerate((4, 18, 8, 11, 8, 8, 5, 13, 5, 8, 5, 5)):
        yield simulated(seed), rung
    yield flickering(simulated(11), 5), 5
    psi = line_integrals("psi_ct5s.h5")
    yield Case.of(psi.truth[:, 5:10], psi.theta), 9
    savu = line_integrals("savu_image_test", angle_entries=(10, 101))
    yield Case.of(savu.truth[:, 64:76], savu.theta), 10
    yield stored_stack("hl60", "phase", slice(62, 70)), 21
    yield stored_stack("molar", "p", slice(4, 7)), 11
    yield stored_stack("denture", "p", slice(4, 8)), 11
    rungs = {"tooth": 13, "walnut": 14, "disc": 20, "pin": 10, "shepp_logan": 10}
    for case in measured_cases():
        if case.name in rungs:
            yield Case(case.truth[:, None], case.theta, case.truth[:, None]), rungs[case.name]
    theta = np.linspace(0, np.pi, 360, endpoint=False)
    smooth = mrt.phantom_sinogram("smooth", theta, 400) + np.random.default_rng(0).normal(0, 4e-4, (360, 400))
    yield Case(smooth[:, None], theta, smooth[:, None]), 24


def figures(chosen):
    shares, began = [], time.process_time()
    for case, rung in chosen:
        threshold = case.threshold(rung)
        shares.append(case.wrong(case.ours(case.fold(threshold), threshold), threshold).mean())
    # A tenth of the limit is added, so that a case without errors does not decide the mean.
    typical = np.exp(np.log(np.add(shares, WRONG_LIMIT / 10)).mean())
    failed = (sum(share > limit for share in shares) for limit in (WRONG_LIMIT, 10 * WRONG_LIMIT))
    return [f"{typical:.3%}", *failed, f"{time.process_time() - began:.1f}"]


def main(names):
    warm_up()
    chosen = list(cases())
    rows = [["nothing", *figures(chosen)]]
    for name in names:
        with PARTS[name]:
            rows.append([name, *figures(chosen)])
    header = [
        "switched off",
        "wrong, geometric mean",
        f"of {len(chosen)} cases over 0.1%",
        "over 1%",
        "seconds",
    ]
    print_table(header, rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mrt.UnfoldWarning)
    main(sys.argv[1:] or PARTS)
