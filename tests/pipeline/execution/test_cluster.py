"""The commands on a real cluster of processes on this machine."""

import os
import signal
import socket
from pathlib import Path

import numpy as np
import pytest

import tomopy_mrt as mrt

distributed = pytest.importorskip("distributed")

# Loaded into each worker: the first to finish writing rows 4 and 5 dies before it can say so.
FATAL_BLOCK = """
import os, signal
from tomopy_mrt.pipeline.execution import journal

def mark_finished(folder, rows, findings, mark=journal.mark_finished):
    victim = folder.parents[1] / "victim"
    if rows.start == 4 and victim.exists() and not victim.read_text():
        victim.write_text(str(os.getpid()))
        os.kill(os.getpid(), signal.SIGKILL)
    mark(folder, rows, findings)

journal.mark_finished = mark_finished
"""


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        preload=[FATAL_BLOCK],
    ) as cluster:
        yield cluster


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_worker_that_is_killed_midway_changes_nothing(folded_file, command, assert_same, cluster):
    command("recon f.h5 here.h5")
    Path("victim").touch()
    command("recon f.h5 there.h5 --block-rows 2 --scheduler", cluster.scheduler_address)
    assert int(Path("victim").read_text()) != os.getpid()
    assert_same("here.h5", "there.h5")


def test_parts_are_found_after_a_move_and_replaced_with_their_file(
    folded_file, command, load, cluster, tmp_path
):
    command("unfold f.h5 here.h5")
    Path("first").mkdir()
    for _ in range(2):
        command("unfold f.h5 'first/50% é.h5' --overwrite --scheduler", cluster.scheduler_address)
    assert len(list(Path("first").iterdir())) == 2
    Path("first").rename("moved")
    np.testing.assert_array_equal(load("moved/50% é.h5").data, load("here.h5").data)
    command("recon 'moved/50% é.h5' r.h5")


def test_workers_normalise_restaged_counts_into_zarr(command, save, load, sample, cluster):
    flat = np.random.default_rng(0).uniform(900, 1100, (1, 11, 128))
    save("raw.h5", flat * np.exp(-sample.truth), flat, chunks=(1, 11, 128), compression="gzip")
    line = "fold raw.h5 {} --compression 2 --noise 0.05 --rows 2:"
    command(line.format("here.h5"))
    command(line.format("there.zarr"), "--block-rows", 2, "--scheduler", cluster.scheduler_address)
    with mrt.read_scan("there.zarr") as scan:
        np.testing.assert_array_equal(scan.proj[:], load("here.h5").data)


def test_an_error_on_a_worker_comes_back_as_one_line(command, save, sample, cluster):
    import h5py

    save("in.h5", sample.truth, chunks=(90, 1, 128), compression="gzip")
    with h5py.File("in.h5", "r+") as file:
        file["exchange/data"].id.write_direct_chunk((0, 6, 0), b"not gzip")
    line = "fold in.h5 o.h5 --line-integrals --threshold 0.2 --scheduler"
    (error,) = command(line, cluster.scheduler_address, status=1).err.splitlines()
    assert "may be damaged" in error
    assert not Path("o.h5").exists()


def test_a_scheduler_that_does_not_answer(folded_file, refusal, monkeypatch):
    monkeypatch.setattr("tomopy_mrt.pipeline.execution.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert "no Dask scheduler answers" in refusal(f"unfold f.h5 o.h5 --scheduler {address}")


def test_python_passes_its_own_client_and_steps(folded_file, assert_same, cluster):
    bad = np.arange(11 * 128).reshape(11, 128) % 97 == 0
    options = {
        "steps": [mrt.Step(lambda block: np.roll(block, 1, axis=1), halo=1)],
        "mask": bad,
        "rows": "1:",
    }
    mrt.unfold_file("f.h5", "here.h5", **options)
    with distributed.Client(cluster) as client:
        mrt.unfold_file("f.h5", "there.h5", scheduler=client, block_rows=3, **options)
        assert client.submit(abs, -1).result() == 1
    assert_same("here.h5", "there.h5")


def test_workers_take_a_map_of_periods_and_a_user_s_method(save, sample, load, tmp_path, cluster):
    periods = np.random.default_rng(0).normal(400, 12, (11, 128))
    flat = np.full((1, 11, 128), 1000.0)
    save("in.h5", flat * np.exp(-sample.truth) % periods, flat)
    mrt.unfold_file(
        tmp_path / "in.h5",
        tmp_path / "u.h5",
        period=periods,
        method=lambda folded, threshold, theta: np.unwrap(folded, period=2 * threshold),
        rows=(3, 8),
        block_rows=2,
        scheduler=cluster.scheduler_address,
    )
    np.testing.assert_allclose(load("u.h5").data, sample.truth[:, 3:8], atol=1e-4)
