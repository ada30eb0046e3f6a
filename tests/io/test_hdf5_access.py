"""HDF5 files that are open already, or whose writer was killed."""

import subprocess
import sys
from contextlib import contextmanager

import h5py
import pytest

import tomopy_mrt as mrt

WRITER = """
import sys, h5py
file = h5py.File(sys.argv[2], "w", libver=sys.argv[3])
h5py.File(sys.argv[1]).copy("exchange", file)
if sys.argv[4] == "True":
    file.swmr_mode = True
file.flush()
print(flush=True)
sys.stdin.read()
"""


@contextmanager
def writing(source, libver="latest", swmr=False):
    """A copy that another process has open, and which it never closes."""
    path = source.with_name("superblock.h5")
    command = [sys.executable, "-c", WRITER, source, path, libver, str(swmr)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        try:
            writer.stdout.readline()
            yield path
        finally:
            writer.kill()


def test_a_swmr_file_is_read_while_it_is_written_and_after_a_kill(exchange, assert_reads):
    with writing(exchange(), swmr=True) as path, pytest.warns(mrt.InputWarning, match="open for writing"):
        assert_reads(path)
    with pytest.warns(mrt.InputWarning, match="killed"):
        assert_reads(path)


def test_a_part_that_hdf5_would_read_as_zeros_is_refused(exchange, truth):
    with writing(exchange(), swmr=True) as part:
        layout = h5py.VirtualLayout(truth.proj.shape, truth.proj.dtype)
        layout[:] = h5py.VirtualSource(part, "exchange/data", truth.proj.shape)
    for data in (layout, h5py.ExternalLink(part, "exchange/data")):
        with pytest.raises(mrt.ScanError, match=r"superblock\.h5 is marked as open.*h5clear"):
            mrt.read_scan(exchange("whole.h5", data=data))


def test_another_program_has_it_open(exchange, assert_reads, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    with writing(exchange(), "earliest") as path, pytest.warns(mrt.InputWarning, match="open for writing"):
        assert_reads(path)


def test_a_mark_that_only_h5clear_removes(exchange):
    with writing(exchange()) as path:
        pass
    with pytest.raises(mrt.ScanError, match="h5clear -s"):
        mrt.read_scan(path)


@pytest.mark.parametrize("mode", ["r", "r+"])
@pytest.mark.parametrize("locking", [None, False, True, "best-effort"])
def test_the_users_script_has_it_open(exchange, truth, assert_reads, mode, locking):
    with h5py.File(path := exchange(), mode, locking=locking) as file:
        frames = file["exchange/data"]
        assert_reads(path)
        assert (frames[:] == truth.proj).all()


def test_a_damaged_superblock_is_no_lock(exchange):
    content = bytearray((path := exchange()).read_bytes())
    content[8] = 9  # Its version.
    path.write_bytes(content)
    with pytest.raises(mrt.ScanError, match="may be damaged"):
        mrt.read_scan(path)
