"""Frames on disk index as the NumPy array that they hold."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import h5py
import numpy as np
import pytest
import tifffile

import tomopy_mrt as mrt
from tomopy_mrt.io import frames


def write_hdf5(path, stack, **storage):
    with h5py.File(path, "w") as file:
        file.create_dataset("frames", data=stack, **storage)


def write_npy(path, stack):
    with path.open("wb") as file:
        np.save(file, stack)


WRITERS = {
    "hdf5": write_hdf5,
    "hdf5 chunks": lambda path, stack: write_hdf5(path, stack, chunks=(5, 4, 3), compression="gzip"),
    "npy": write_npy,
    "npy fortran": lambda path, stack: write_npy(path, np.asfortranarray(stack)),
    "tiff": tifffile.imwrite,
    "tiff zlib": lambda path, stack: tifffile.imwrite(path, stack, compression="zlib"),
}


def random_key(rng, size):
    ends = (None if rng.random() < 0.3 else int(rng.integers(-size - 2, size + 2)) for _ in range(2))
    return [
        int(rng.integers(-size, size)),
        slice(*ends, int(rng.choice([-3, -1, 1, 1, 2]))),
        slice(None),
        rng.integers(-size, size, 4).tolist(),
    ][rng.integers(4)]


@pytest.mark.parametrize("sinogram_order", [False, True])
@pytest.mark.parametrize("kind", WRITERS)
def test_indexing_agrees_with_numpy(tmp_path, truth, monkeypatch, kind, sinogram_order):
    monkeypatch.setattr(frames, "_BATCH_BYTES", 300)
    WRITERS[kind](tmp_path / "scan", truth.proj.swapaxes(0, 1) if sinogram_order else truth.proj)
    rng = np.random.default_rng(1)
    keys = [
        tuple(random_key(rng, size) for size in truth.proj.shape[: rng.integers(1, 4)]) for _ in range(150)
    ]
    keys += [..., (), (..., 3), (2, ..., 1), truth.degrees > 50, (slice(None), np.array([], int))]
    with (
        mrt.read_scan(tmp_path / "scan", angles=truth.degrees, sinogram_order=sinogram_order) as scan,
        ThreadPoolExecutor(3) as pool,
    ):
        for key, read in zip(keys, pool.map(scan.proj.__getitem__, keys), strict=True):
            np.testing.assert_array_equal(read, truth.proj[key], strict=True, err_msg=str(key))
        with pytest.raises(IndexError):
            scan.proj[12]


@pytest.mark.parametrize("dtype", ["u1", ">u2", ">i4", "<u8", "<f2", ">f4", "<f8", "<c8"])
@pytest.mark.parametrize("kind", ["hdf5", "npy", "tiff"])
def test_values_and_type_are_kept(tmp_path, truth, kind, dtype):
    stack = (truth.proj * (1 + 2j if "c" in dtype else 1)).astype(dtype)
    WRITERS[kind](tmp_path / "scan", stack)
    with mrt.read_scan(tmp_path / "scan", angles=truth.degrees) as scan:
        np.testing.assert_array_equal(scan.proj, stack)
        assert scan.proj.dtype == scan.proj[:].dtype == stack.dtype.newbyteorder("=")


@pytest.mark.parametrize("kind", ["hdf5", "npy", "tiff"])
def test_a_row_is_read_without_the_rest(tmp_path, truth, kind):
    stack = np.ones((12, 500, 1000), np.uint16)
    WRITERS[kind](tmp_path / "scan", stack)
    mrt.read_scan(tmp_path / "scan", angles=truth.degrees).close()  # Imports would count as memory.
    tracemalloc.start()
    try:
        with mrt.read_scan(tmp_path / "scan", angles=truth.degrees) as scan:
            scan.proj[:, 7]
        assert tracemalloc.get_traced_memory()[1] < stack.nbytes / 20
    finally:
        tracemalloc.stop()


def test_dask_can_wrap_the_frames(exchange, truth):
    with mrt.read_scan(exchange()) as scan:
        np.testing.assert_array_equal(da.from_array(scan.proj, chunks=(-1, 2, -1)).compute(), truth.proj)
