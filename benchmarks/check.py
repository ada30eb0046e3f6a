"""How often the check is right, over every method and every compression up to twice our reach.

python benchmarks/check.py [--simulated COUNT]
"""

import argparse

import numpy as np
from cases import PEERS, measured_cases, ours, print_table, simulated_cases

import tomopy_mrt as mrt
from tomopy_mrt.studies.reach import COMPRESSIONS, fold_at, reach, sweep, wrong_share

KINDS = {
    "over 1% wrong: distrusted": (lambda share: share > 1e-2, False),
    "over 0.1% wrong: distrusted": (lambda share: share > 1e-3, False),
    "exact: trusted": (lambda share: share == 0, True),
}
UNROUNDED = "lmu, by check alone"


def verdicts(case):
    """Yield (method, share of wrong samples, trusted)."""
    limit = reach(sweep(ours(case), case.truth)) or 1
    for compression in (value for value in COMPRESSIONS if value < 2.01 * limit):
        folded, threshold = fold_at(case.truth, compression)
        results = {name: ours(case, method=name)(folded, threshold) for name in ("us", "lmu+", "robust")}
        results["scikit-image"] = PEERS["scikit-image"](folded, threshold)
        if compression <= limit:
            results["the truth"] = folded + 2 * threshold * np.rint((case.truth - folded) / (2 * threshold))
        results[UNROUNDED], report = ours(case, method="lmu", return_report=True)(folded, threshold)
        yield "lmu, by its report", wrong_share(results[UNROUNDED], case.truth, threshold), report.trusted[0]
        for name, result in results.items():
            trusted = mrt.check(result, threshold, case.theta, case.center).trusted[0]
            yield name, wrong_share(result, case.truth, threshold), trusted


def tally(records):
    for belongs, wanted in KINDS.values():
        outcomes = [trusted == wanted for _, share, trusted in records if belongs(share)]
        yield f"{sum(outcomes)} of {len(outcomes)} ({np.mean(outcomes):.1%})" if outcomes else ""


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--simulated", type=int, metavar="COUNT", help="random scans in place of the measured"
    )
    count = parser.parse_args().simulated
    cases = simulated_cases(count, seed=2026) if count else measured_cases()
    records = [record for case in cases for record in verdicts(case)]
    names = [name for name in dict.fromkeys(record[0] for record in records) if name != UNROUNDED]
    groups = {name: [name] for name in names} | {"all of these": names, UNROUNDED: [UNROUNDED]}
    rows = [
        [title, *tally([record for record in records if record[0] in group])]
        for title, group in groups.items()
    ]
    print_table(["result of", *KINDS], rows)


if __name__ == "__main__":
    main()
