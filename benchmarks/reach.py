"""How far our methods and the peers can unfold, what their errors do to a slice, and how long we take.

    pip install scikit-image algotom whirlwind-insar snaphu
    python benchmarks/reach.py [--plot reach.png] [--simulated COUNT]

Peers that are not installed are left out. The times need a quiet machine.
"""

import argparse
import time

import numpy as np
from cases import PEERS, geometric_mean, measured_cases, ours, print_table, simulated_cases
from matplotlib.figure import Figure

import tomopy_mrt as mrt
from tomopy_mrt.studies.reach import WRONG_LIMIT, fold_at, reach, sweep

BELOW_ONE = 2**-0.25


def unfolders(case):
    return {
        "US": ours(case, method="us"),
        "OMP": ours(case, method="omp", bandwidth=0.5),
        "LMU+": ours(case, method="lmu+"),
        **PEERS,
        "auto": ours(case),
        "auto, no center": ours(case, center=None),
    }


def curve_to_failure(unfolder, truth):
    curve = []
    for point in sweep(unfolder, truth):
        curve.append(point)
        if point[1] > WRONG_LIMIT:
            break
    return curve


def print_reach(reaches, best_peers):
    names = list(next(iter(reaches.values())))
    ratios = {
        scan: {name: row[name] / row[best_peers[scan]] for name in names} for scan, row in reaches.items()
    }
    rows = [
        [
            scan,
            *(f"{row[name]:.1f}" if row[name] >= 1 else "under 1" for name in names),
            f"{ratios[scan]['auto']:.2f}",
        ]
        for scan, row in reaches.items()
    ]
    means = [f"{geometric_mean(row[name] for row in ratios.values()):.2f}" for name in names]
    print_table(
        ["scan", *names, "auto / best peer"], [*rows, ["over the best peer, geometric mean", *means, ""]]
    )


def slice_errors(case, compression, peer):
    """Relative RMS against the slice from perfectly unfolded data, after one common offset is removed."""
    folded, threshold = fold_at(case.truth, compression)
    period = 2 * threshold
    perfect = folded + period * np.rint((case.truth - folded) / period)
    unfolded, report = ours(case, return_report=True)(folded, threshold)

    def image(sinogram):
        level = period * np.rint(np.median(sinogram - perfect) / period)
        return mrt.reconstruct(
            sinogram - level, case.theta, case.center, backend="native", filter_name="ram-lak"
        )

    reference = image(perfect)
    results = (PEERS[peer](folded, threshold), unfolded, mrt.repair(unfolded, report))
    return [np.linalg.norm(image(result) - reference) / np.linalg.norm(reference) for result in results]


def time_ratio(case, compression):
    """Our time over scikit-image's, each the best of three after a warm-up."""
    from skimage.restoration import unwrap_phase

    folded, threshold = fold_at(case.truth, compression)
    phase = np.angle(np.exp(1j * np.pi / threshold * folded.astype(np.float64)))
    rivals = (lambda: ours(case)(folded, threshold), lambda: unwrap_phase(phase))
    times = np.zeros((4, 2))
    for repeat, rival in np.ndindex(times.shape):
        start = time.process_time()
        rivals[rival]()
        times[repeat, rival] = time.process_time() - start
    return np.divide(*times[1:].min(axis=0))


def print_costs(cases, reaches, best_peers):
    rows, ratios = [], []
    for case in cases:
        peer = best_peers[case.name]
        at_peer, at_own = reaches[case.name][peer], reaches[case.name]["auto"]
        errors = [*slice_errors(case, at_peer, peer), *slice_errors(case, at_own, peer)[1:]]
        ratios.append([time_ratio(case, at_peer), time_ratio(case, at_own)])
        rows.append(
            [case.name, peer, *(f"{100 * e:.1f}%" for e in errors), *(f"{r:.1f}" for r in ratios[-1])]
        )
    header = ["scan", "best peer", "its error", "auto", "repaired", "auto, at own reach", "repaired"]
    means = [
        "geometric mean",
        *[""] * 6,
        *(f"{geometric_mean(column):.1f}" for column in zip(*ratios, strict=True)),
    ]
    print_table([*header, "time at peer's reach", "at own"], [*rows, means])


def draw(curves, path):
    figure = Figure(figsize=(13, 6.5), layout="constrained")
    panels = figure.subplots(2, -(-len(curves) // 2), sharey=True)
    for axes, (scan, methods) in zip(panels.flat, curves.items(), strict=False):
        for name, curve in methods.items():
            if name != "auto, no center":
                compressions, shares = np.transpose(curve)
                style = {"color": "black", "linewidth": 2.5} if name == "auto" else {"linewidth": 1.2}
                axes.loglog(compressions, 100 * np.maximum(shares, 1e-6), ".-", label=name, **style)
        axes.axhline(100 * WRONG_LIMIT, color="gray", linestyle=":")
        axes.set(title=scan, xlim=(0.9, 50))
        axes.set_xticks([1, 2, 4, 8, 16, 32], labels=["1", "2", "4", "8", "16", "32"])
        axes.minorticks_off()
    figure.supxlabel("compression")
    figure.supylabel("wrong samples, % (none is drawn at 0.0001)")
    figure.legend(*panels.flat[0].get_legend_handles_labels(), loc="outside upper center", ncols=8)
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plot", help="where to save the picture")
    parser.add_argument(
        "--simulated", type=int, metavar="COUNT", help="random scans in place of the measured"
    )
    arguments = parser.parse_args()
    if "scikit-image" not in PEERS:
        parser.error("install scikit-image, the peer that the times refer to")
    cases = list(simulated_cases(arguments.simulated, seed=2026) if arguments.simulated else measured_cases())
    curves = {
        case.name: {name: curve_to_failure(method, case.truth) for name, method in unfolders(case).items()}
        for case in cases
    }
    reaches = {
        scan: {name: reach(curve) or BELOW_ONE for name, curve in row.items()} for scan, row in curves.items()
    }
    # Of peers that reach equally far, the best has the fewest wrong samples there.
    best_peers = {
        scan: max(PEERS, key=lambda name: (reaches[scan][name], -row[name][max(-2, -len(row[name]))][1]))
        for scan, row in curves.items()
    }
    print_reach(reaches, best_peers)
    if arguments.plot:
        draw(curves, arguments.plot)
    if not arguments.simulated:
        print_costs(cases, reaches, best_peers)


if __name__ == "__main__":
    main()
