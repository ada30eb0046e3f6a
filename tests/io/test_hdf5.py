"""What HDF5 would answer with fill values or an obscure error."""

import subprocess
import sys

import h5py
import hdf5plugin
import numpy as np
import pytest

import tomopy_mrt as mrt

COMPRESSIONS = {
    "gzip": {"compression": "gzip", "shuffle": True},
    "lzf": {"compression": "lzf"},
    "lz4": dict(hdf5plugin.LZ4()),
    "bitshuffle": dict(hdf5plugin.Bitshuffle()),
    "blosc": dict(hdf5plugin.Blosc()),
}


@pytest.mark.parametrize("name", COMPRESSIONS)
def test_compressed_frames(exchange, assert_reads, name):
    scan = assert_reads(exchange(storage={"chunks": (1, 6, 10), **COMPRESSIONS[name]}))
    assert (scan.proj.chunks, scan.proj.compressed) == ((1, 6, 10), True)


def test_filters_load_in_a_fresh_process(exchange, truth):
    path = exchange(storage={"chunks": (1, 6, 10), **COMPRESSIONS["bitshuffle"]})
    script = "import sys, tomopy_mrt; print(tomopy_mrt.read_scan(sys.argv[1]).proj[:].sum())"
    assert int(subprocess.check_output([sys.executable, "-c", script, path])) == truth.proj.sum()


def test_unknown_filter_is_named(exchange, truth):
    with h5py.File(path := exchange(data=None), "a") as file:
        data = file.create_dataset(
            "exchange/data", (12, 6, 10), "u2", chunks=(12, 6, 10), compression=399, allow_unknown_filter=True
        )
        data.id.write_direct_chunk((0, 0, 0), truth.proj.tobytes())
    with pytest.raises(mrt.ScanError, match=r"filter 399.*HDF5_PLUGIN_PATH"):
        mrt.read_scan(path)


def test_truncated_file(exchange):
    path = exchange()
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(mrt.ScanError, match=r"scan\.h5 is truncated"):
        mrt.read_scan(path)


def test_damaged_chunk_is_an_error_when_read(exchange):
    with h5py.File(path := exchange(storage={"chunks": (1, 6, 10), "compression": "gzip"}), "a") as file:
        file["exchange/data"].id.write_direct_chunk((5, 0, 0), b"no deflate stream")
    with mrt.read_scan(path) as scan, pytest.raises(mrt.ScanError, match="may be damaged"):
        scan.proj[:, 0]


@pytest.mark.parametrize(
    ("chunks", "written", "message"),
    [(None, 0, "never written"), ((1, 6, 10), 0, "never written"), ((1, 3, 10), 8, "from frame 8 on")],
)
def test_unwritten_frames(exchange, truth, chunks, written, message):
    with h5py.File(path := exchange(data=None), "a") as file:
        data = file.create_dataset("exchange/data", truth.proj.shape, "u2", chunks=chunks)
        if written:
            data[:written] = truth.proj[:written]
    with pytest.raises(mrt.ScanError, match=message):
        mrt.read_scan(path)


@pytest.mark.parametrize("shape", [(10**9, 6, 10), (12, 10**6, 10), (12, 10**5, 10**5)])
def test_absurd_header_is_refused_at_once(exchange, shape):
    with h5py.File(path := exchange(data=None), "a") as file:
        file.create_dataset("exchange/data", shape, "u2", chunks=(1, 1, 10))
    with pytest.raises(mrt.ScanError, match="beyond the limit"):
        mrt.read_scan(path)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones((2, 12, 6, 10)), "three dimensions"),
        (np.ones((0, 6, 10)), "no samples"),
        (np.full((12, 6, 10), b"a"), "not numbers"),
        (h5py.ExternalLink("gone.h5", "/data"), r"gone\.h5, which is missing"),
        (h5py.SoftLink("/exchange/data"), "circle"),
    ],
)
def test_data_that_is_no_stack(exchange, data, message):
    with pytest.raises(mrt.ScanError, match=message):
        mrt.read_scan(exchange(data=data))


@pytest.mark.parametrize("name", ["data_white", "data_dark", "theta"])
def test_a_dangling_link_is_not_taken_for_absence(exchange, name):
    with pytest.raises(mrt.ScanError, match=r"gone\.h5, which is missing"):
        mrt.read_scan(exchange(units=None, **{name: h5py.ExternalLink("gone.h5", "/data")}))


def test_raw_external_file_that_is_short(exchange, truth, assert_reads, tmp_path):
    (raw := tmp_path / "frames.raw").write_bytes(truth.proj.tobytes())
    with h5py.File(path := exchange(data=None), "a") as file:
        file.create_dataset("exchange/data", (12, 6, 10), "u2", external=[(str(raw), 0, truth.proj.nbytes)])
    assert_reads(path)
    raw.write_bytes(truth.proj.tobytes()[:-2])
    with pytest.raises(mrt.ScanError, match=r"frames\.raw.*truncated"):
        mrt.read_scan(path)


@pytest.fixture
def virtual(exchange, truth, tmp_path):
    """Write a scan whose even and odd frames lie in two other files."""

    def write(parts=(0, 1), columns=10):
        layout = h5py.VirtualLayout(truth.proj.shape, "u2")
        for part in parts:
            frames = truth.proj[part::2, :, :columns]
            with h5py.File(tmp_path / f"part{part}.h5", "w") as file:
                file.create_dataset(
                    "data", data=frames, chunks=(1, 6, columns), maxshape=(None, 6, 10), compression="gzip"
                )
            layout[part::2, :, :columns] = h5py.VirtualSource(f"part{part}.h5", "data", frames.shape)
        return exchange(data=layout)

    return write


def test_virtual_dataset_reports_its_parts(virtual, assert_reads):
    scan = assert_reads(virtual())
    assert {path.name for path in scan.files} == {"scan.h5", "part0.h5", "part1.h5"}
    assert (scan.proj.chunks, scan.proj.compressed) == ((1, 6, 10), True)


def test_virtual_dataset_without_a_source_file(virtual):
    path = virtual()
    path.with_name("part1.h5").unlink()
    with pytest.raises(mrt.ScanError, match=r"part1\.h5, which is missing"):
        mrt.read_scan(path)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: file.move("data", "other"), "is missing"),
        (lambda file: file["data"].resize(4, axis=0), "unfinished"),
        (lambda file: [file["data"].resize(size, axis=0) for size in (4, 6)], "incomplete"),
    ],
)
def test_virtual_dataset_with_a_spoilt_source(virtual, spoil, message):
    path = virtual()
    with h5py.File(path.with_name("part1.h5"), "a") as file:
        spoil(file)
    with pytest.raises(mrt.ScanError, match=rf"part1\.h5.*{message}"):
        mrt.read_scan(path)


def test_virtual_dataset_with_holes(virtual):
    with pytest.raises(mrt.ScanError, match="no source for frame 1"):
        mrt.read_scan(virtual(parts=[0]))
    with mrt.read_scan(virtual(columns=8)) as scan:
        np.testing.assert_array_equal(scan.mask, np.tile(np.arange(10) >= 8, (6, 1)))


def test_virtual_dataset_with_holes_in_some_frames(exchange, truth):
    exchange("whole.h5")
    layout, source = (
        h5py.VirtualLayout((12, 6, 10), "u2"),
        h5py.VirtualSource("whole.h5", "exchange/data", (12, 6, 10)),
    )
    layout[:, :, :8], layout[:9, :, 8:] = source[:, :, :8], source[:9, :, 8:]
    with pytest.warns(mrt.InputWarning, match="36 samples"):
        mrt.read_scan(exchange(data=layout)).close()


def test_growing_virtual_dataset_without_a_source_file(exchange, truth, assert_reads, tmp_path):
    layout = h5py.VirtualLayout(truth.proj.shape, "u2", maxshape=(None, 6, 10))
    for part in range(2):
        with h5py.File(tmp_path / f"part{part}.h5", "w") as file:
            data = file.create_dataset("data", data=truth.proj[part::2], maxshape=(None, 6, 10))
            layout[part : h5py.h5s.UNLIMITED : 2] = h5py.VirtualSource(data)[: h5py.h5s.UNLIMITED]
    assert_reads(path := exchange(data=layout))
    with h5py.File(tmp_path / "part0.h5", "a") as file:
        file["data"].resize(4, axis=0)
    with pytest.raises(mrt.ScanError, match=r"part0\.h5.*unfinished"):
        mrt.read_scan(path)
    (tmp_path / "part0.h5").unlink()
    with pytest.raises(mrt.ScanError, match=r"part0\.h5, which is missing"):
        mrt.read_scan(path)
