"""Fit the check's limits to a hunt on tuning seeds, and write them into the package.

    python benchmarks/fit_check.py

Run it after any change to the network, the search or the check's figures.
"""

import json
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from importlib.resources import files
from itertools import pairwise

import numpy as np
from hunt import records
from scipy.optimize import minimize

import tomopy_mrt as mrt
from tomopy_mrt.unfolding.quality.reasons import DAMAGE_LIMIT, FITTED, LIMITS

# With half as many, the limits vary severalfold from one set of seeds to another.
SEEDS = range(64)
# What a misjudged row costs: a trusted one that is over 1% wrong, one that is less so or damaged, a doubted
# right one of an ordinary scan, and any other doubted right one.
GROSS, WRONG, ORDINARY, OTHER = 30, 4, 3, 0.4
# The limits are then scaled together to trust this share of the right ordinary rows, but eased by no more.
TRUSTED_SHARE, MOST_EASING = 0.905, 1.4
SHARED = {name: limit.floor for name, limit in LIMITS.items() if limit.floor is not None}


def figures(found, factor):
    """How far each shared figure lies above its floor; infinite in a row that breaks a limit of its own."""
    values = np.array([[each.verdict.evidence[name] for name in SHARED] for each in found])
    verdicts = (each.verdict.with_evidence(damage=factor * each.verdict.evidence["damage"]) for each in found)
    values[[bool({*verdict.broken_limits} - {*SHARED}) for verdict in verdicts]] = np.inf
    return np.maximum(values - list(SHARED.values()), 0)


def damage_factor(found):
    """So that, where it matters, half of the rows are damaged less than is estimated."""
    true, estimated = np.transpose([(each.damage, each.verdict.evidence["damage"]) for each in found])
    matters = (estimated > DAMAGE_LIMIT) & (estimated < 1)
    return np.median(true[matters] / estimated[matters])


def inverse_limits(found, values):
    """A logistic fit of being wrong to the logarithm of the doubt."""
    is_wrong = np.array([not each.is_good for each in found])
    is_ordinary = ~is_wrong & np.isin([each.kind for each in found], ["ordinary", "large"])
    is_gross = np.array([each.wrong > 0.01 for each in found])
    is_open = np.isfinite(values).all(axis=1)
    costs = np.select([is_gross, is_wrong, is_ordinary], [GROSS, WRONG, ORDINARY], OTHER)[is_open]
    signs = np.where(is_wrong, -1, 1)[is_open]

    def loss(logs):
        return costs @ np.logaddexp(0, signs * logs[-1] * np.log(values[is_open] @ np.exp(logs[:-1]) + 1e-3))

    start = [-np.log(4 * np.quantile(each[each > 0], 0.7)) for each in values[is_open].T]
    bounds = [(None, None)] * len(SHARED) + [(1, 8)]
    weights = np.exp(minimize(loss, [*start, 2], bounds=bounds).x[:-1])
    needed = np.quantile(values[is_ordinary] @ weights, TRUSTED_SHARE, method="higher")
    return weights / min(needed, MOST_EASING)


def doubt_power(found, doubts):
    """The usual power of the compression with which an ordinary scan's doubt grows beyond the limit."""
    scans = defaultdict(lambda: defaultdict(list))
    for record, doubt in zip(found, doubts, strict=True):
        if record.kind == "ordinary":
            scans[record.seed][record.rung].append(doubt)
    ladders = ([(rung, np.median(rows)) for rung, rows in scan.items()] for scan in scans.values())
    return np.median(
        [
            np.log2(later / earlier) / ((high - low) / 4)
            for ladder in ladders
            for (low, earlier), (high, later) in pairwise(ladder)
            if 0.2 < earlier < np.inf and 1 < later < 100
        ]
    )


def fitted(found):
    values = figures(found, factor := damage_factor(found))
    weights = inverse_limits(found, values)
    limits = {name: floor + 1 / weight for (name, floor), weight in zip(SHARED.items(), weights, strict=True)}
    return {
        "damage_factor": round(FITTED["damage_factor"] * factor, 2),
        "doubt_power": round(doubt_power(found, values @ weights), 1),
        "limits": {name: float(f"{limit:.2g}") for name, limit in limits.items()},
    }


def hunted(seed):
    warnings.simplefilter("ignore", mrt.UnfoldWarning)
    warnings.simplefilter("ignore", mrt.InputWarning)
    return list(records([seed]))


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        found = [record for some in pool.map(hunted, SEEDS) for record in some]
    print(text := json.dumps(fitted(found), indent=2))
    files("tomopy_mrt.unfolding.quality").joinpath("fitted.json").write_text(text + "\n", encoding="utf-8")
