"""How often the check is right: on measured sinograms, and in a seeded hunt for wrong results that pass.

python benchmarks/check.py [measured] [hunt]
"""

import sys
import warnings

import numpy as np
from cases import PEERS, measured_cases, ours, print_table
from hunt import records

import tomopy_mrt as mrt
from tomopy_mrt.studies.reach import COMPRESSIONS, WRONG_LIMIT, fold_at, reach, sweep, wrong_share

# The limits were set on seeds below 150.
SEEDS = range(6000, 6032)
HEADER = ["over 1% wrong: trusted", "less wrong, or damaged: trusted", "right: trusted"]


def tally(outcomes):
    """``outcomes`` are pairs of a row's share of wrong samples, and whether it was trusted."""
    for belongs in (
        lambda share: share > 1e-2,
        lambda share: WRONG_LIMIT < share <= 1e-2,
        lambda share: share <= WRONG_LIMIT,
    ):
        trusted = [is_trusted for share, is_trusted in outcomes if belongs(share)]
        yield f"{sum(trusted)} of {len(trusted)} ({np.mean(trusted):.1%})" if trusted else ""


def print_tally(title, groups):
    everything = [record for group in groups.values() for record in group]
    print_table(
        [title, *HEADER], [[name, *tally(group)] for name, group in (groups | {"all": everything}).items()]
    )


def measured():
    """Every other rung up to twice our reach; the true sinogram up to the reach."""
    groups = {}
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
                groups.setdefault(name, []).append(
                    (wrong_share(result, case.truth, threshold), report.trusted[0])
                )
    print_tally("result of", groups)


def hunt():
    groups = {}
    found = list(records(SEEDS))
    for record in found:
        # A damaged slice counts as wrong.
        share = record.wrong if record.is_good else max(record.wrong, 2 * WRONG_LIMIT)
        groups.setdefault(record.kind, []).append((share, record.verdict.trusted))
    print_tally("kind", groups)
    true, estimated = np.transpose([(each.damage, each.verdict.evidence["damage"]) for each in found])
    bands = {"under 10%": estimated < 0.1, "10 to 30%": (estimated >= 0.1) & (estimated < 0.3)}
    bands["more"] = estimated >= 0.3
    print_table(
        ["estimated damage", "rows", "true damage: median", "nine in ten below"],
        [
            [name, chosen.sum(), *(f"{each:.0%}" for each in np.quantile(true[chosen], [0.5, 0.9]))]
            for name, chosen in bands.items()
        ],
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", mrt.UnfoldWarning)
    warnings.simplefilter("ignore", mrt.InputWarning)
    sections = {section.__name__: section for section in (measured, hunt)}
    for section in sys.argv[1:] or sections:
        sections[section]()
