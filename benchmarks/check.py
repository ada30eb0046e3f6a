"""How often the check is right: on measured sinograms, and in a seeded hunt for wrong results that pass.

python benchmarks/check.py [measured] [hunt]
"""

import sys
import warnings

import numpy as np
from cases import PEERS, measured_cases, ours, print_table
from hard_cases import KINDS, THETA
from stacks import Case

import tomopy_mrt as mrt
from tomopy_mrt.studies.reach import COMPRESSIONS, WRONG_LIMIT, fold_at, reach, sweep, wrong_share

# The limits were set on other seeds.
SEEDS = range(2000, 2064)
HEADER = ["over 1% wrong: trusted", "over 0.1% wrong: trusted", "right: trusted"]


def tally(records):
    """``records`` are pairs of a row's share of wrong samples, and whether it was trusted."""
    for belongs in (
        lambda share: share > 1e-2,
        lambda share: share > WRONG_LIMIT,
        lambda share: share <= WRONG_LIMIT,
    ):
        outcomes = [trusted for share, trusted in records if belongs(share)]
        yield f"{sum(outcomes)} of {len(outcomes)} ({np.mean(outcomes):.1%})" if outcomes else ""


def print_tally(title, records):
    everything = [record for group in records.values() for record in group]
    print_table(
        [title, *HEADER], [[name, *tally(group)] for name, group in (records | {"all": everything}).items()]
    )


def measured():
    """Every other rung up to twice our reach; the true sinogram up to the reach."""
    records = {}
    for case in measured_cases():
        limit = reach(sweep(ours(case), case.truth)) or 1
        for compression in (value for value in COMPRESSIONS[::2] if value < 2.01 * limit):
            folded, threshold = fold_at(case.truth, compression)
            found = {
                name: ours(case, method=name, return_report=True)(folded, threshold)
                for name in ("auto", "lmu+", "lmu", "us")
            }
            others = {"scikit-image": PEERS["scikit-image"](folded, threshold)}
            if compression <= limit:
                others["the truth"] = folded + 2 * threshold * np.rint(
                    (case.truth - folded) / (2 * threshold)
                )
            found |= {
                name: (result, mrt.check(result, threshold, case.theta)) for name, result in others.items()
            }
            for name, (result, report) in found.items():
                records.setdefault(name, []).append(
                    (wrong_share(result, case.truth, threshold), report.trusted[0])
                )
    print_tally("result of", records)


def trials(kind, seed):
    """One row or three, folded ever further until all of them have been wrong twice."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    case, failures = Case.of(kind(rng, (1, 3)[seed % 2]), THETA), 0
    for rung in np.arange(rng.uniform(0, 3), 24, 3):
        threshold = case.threshold(rung)
        unfolded, report = case.ours(case.fold(threshold), threshold, return_report=True)
        shares = case.wrong(unfolded, threshold)
        yield from zip(shares, report.trusted, strict=True)
        failures += shares.min() > WRONG_LIMIT
        if failures == 2:
            return


def hunt():
    print_tally(
        "kind",
        {
            kind.__name__.replace("_", " "): [record for seed in SEEDS for record in trials(kind, seed)]
            for kind in KINDS
        },
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", mrt.UnfoldWarning)
    warnings.simplefilter("ignore", mrt.InputWarning)
    sections = {section.__name__: section for section in (measured, hunt)}
    for section in sys.argv[1:] or sections:
        sections[section]()
