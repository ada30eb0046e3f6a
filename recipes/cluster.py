"""Unfolding and reconstructing on a Dask cluster.

As it stands, this starts two workers on this machine. The scheduler and every worker need tomopy-mrt, and
workers must see the scan and the output under the same paths as this script does.
"""

import dask.array as da
import h5py
import numpy as np
from distributed import Client, LocalCluster

import tomopy_mrt as mrt

THRESHOLD = 0.1


def local_cluster():
    return LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)


def slurm_cluster():
    """Needs dask-jobqueue; fill in your own queue. docs/install.md says what has been verified."""
    from dask_jobqueue import SLURMCluster

    # A process a core, each with more memory than the run's `memory`, which is 2GB by default.
    cluster = SLURMCluster(queue="compute", cores=16, processes=16, memory="48GB", walltime="00:30:00")
    cluster.scale(jobs=4)
    return cluster


def main():
    # Stand-in for your scan.
    theta = np.linspace(0, np.pi, 180, endpoint=False)
    truth = mrt.phantom_sinogram("smooth", theta, 256)[:, None] * np.linspace(0.5, 1, 16)[:, None]
    folded = mrt.fold(truth, THRESHOLD)
    with h5py.File("cluster_scan.h5", "w") as file:
        file["exchange/data"] = folded
        file["exchange/theta"] = np.rad2deg(theta)

    with local_cluster() as cluster, Client(cluster) as client:  # or slurm_cluster()
        # From file to file. Workers read and write their own blocks.
        result = mrt.reconstruct_file(
            "cluster_scan.h5", "cluster_slices.h5", threshold=THRESHOLD, scheduler=client, overwrite=True
        )
        print(result.report)

        # A dask array in, a lazy one out.
        unfolded = mrt.unfold(da.from_array(folded, chunks=(-1, 4, -1)), THRESHOLD, theta)
        print("Largest error of the lazy result:", np.abs(unfolded.compute() - truth).max())


if __name__ == "__main__":  # The workers import this file.
    main()
