"""Our flow solver beside that of OR-Tools, on the smallest steps of each measured scan.

pip install ortools
python benchmarks/flow.py
"""

import time

import numpy as np
from cases import measured_cases, print_table
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from tomopy_mrt.studies.reach import fold_at
from tomopy_mrt.unfolding.methods.flow import cheapest_folds, smallest_steps

COMPRESSION = 8


def general_solver(best, up, down):
    """The optimal cost, and the time of the solve alone."""
    _, angles, columns = best.shape
    faces = np.arange((angles - 1) * columns).reshape(-1, columns)
    top, bottom = np.full((1, columns), faces.size), np.full((1, columns), faces.size + 1)
    tails = np.concatenate([np.vstack([top, faces]).ravel(), faces.ravel()])
    heads = np.concatenate([np.vstack([faces, bottom]).ravel(), np.roll(faces, 1, axis=1).ravel()])
    best, up, down = (part.ravel()[: tails.size].astype(np.int64) for part in (best, up, down))
    supplies = np.bincount(heads, best, faces.size + 2) - np.bincount(tails, best, faces.size + 2)
    solver, capacities = SimpleMinCostFlow(), np.full(tails.size, 1000)
    solver.add_arcs_with_capacity_and_unit_cost(tails, heads, capacities, up)
    solver.add_arcs_with_capacity_and_unit_cost(heads, tails, capacities, down)
    solver.set_nodes_supplies(np.arange(supplies.size), supplies.astype(np.int64))
    start = time.process_time()
    solver.solve()
    return solver.optimal_cost(), time.process_time() - start


def own_solver(costs):
    start = time.process_time()
    folds, _ = cheapest_folds(costs)
    elapsed = time.process_time() - start
    departure = np.array([np.roll(folds, -1, axis) - folds for axis in (1, 0)]) - costs.best
    departure[1, -1] = 0
    return np.maximum(costs.up * departure, -departure * costs.down).sum(), elapsed


def main():
    rows = []
    for case in measured_cases():
        folded, threshold = fold_at(case.truth, COMPRESSION)
        costs = smallest_steps(folded / np.float32(2 * threshold))
        (own_cost, own_time), (cost, seconds) = (
            own_solver(costs),
            general_solver(costs.best, costs.up, costs.down),
        )
        rows.append(
            [case.name, own_cost == cost, f"{own_time:.4f}", f"{seconds:.2f}", f"{seconds / own_time:.0f}"]
        )
    print_table(["scan", "same optimum", "ours, s", "OR-Tools, s", "ratio"], rows)


if __name__ == "__main__":
    main()
