"""Going on from a work folder that has been damaged, moved between machines, or left after the end."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.io.writing.target import Target
from tomopy_mrt.pipeline.execution import journal

UNFOLD, RECON = "unfold f.h5 --method us", "recon f.h5 --method us --center 61.5 --backend native"


@pytest.fixture(scope="module")
def scheduler():
    distributed = pytest.importorskip("distributed")
    settings = {
        "protocol": "tcp://",
        "n_workers": 1,
        "threads_per_worker": 1,
        "processes": False,
        "dashboard_address": None,
    }
    hidden = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(host="127.0.0.1", scheduler_kwargs=hidden, **settings) as cluster:
        yield f"--scheduler {cluster.scheduler_address}"


@pytest.fixture
def begin(folded_file, command, monkeypatch):
    """Runs a command on rows 1:9, with a disk that is full once it has finished six of them."""

    def mark(folder, rows, findings, mark=journal.mark_finished):
        if len(list(folder.glob("done_*"))) == 3:
            raise OSError("the disk is full")
        mark(folder, rows, findings)

    def run(line):
        with monkeypatch.context() as patch:
            patch.setattr(journal, "mark_finished", mark)
            assert "--resume" in command(f"{line} --rows 1:9 --block-rows 2 --ncore 1", status=1).err
        (folder,) = Path().glob("*.partial/run-*")
        return folder

    return run


@pytest.fixture
def resume(command):
    """Resumes, checks the result against a run that was never disturbed, and returns what was printed."""

    def run(line, output, *more):
        printed = command(f"{line} {output} --rows 1:9 --resume {' '.join(more)}")
        command(f"{line} whole_{output} --rows 1:9")
        with mrt.read_scan(output) as found, mrt.read_scan(f"whole_{output}") as expected:
            np.testing.assert_array_equal(found.proj[:], expected.proj[:])
        assert not Path(f"{output}.partial").exists()
        return printed.out + printed.err

    return run


def flip(path, place):
    data = bytearray(path.read_bytes())
    data[int(place * len(data))] ^= 1
    path.write_bytes(data)


HARMS = {
    "deleted": lambda path: shutil.rmtree(path) if path.is_dir() else path.unlink(),
    "halved": lambda path: os.truncate(path, path.stat().st_size // 2),
    "emptied": lambda path: path.write_bytes(b""),
    "flipped": lambda path: flip(path, 0.45),
}


@pytest.mark.parametrize(
    ("line", "output", "victim", "harm", "kept"),
    [
        (UNFOLD, "o.h5", "unfinished", "halved", 0),
        (RECON, "o.h5", "unfinished", "halved", 2),
        (RECON, "o.h5", "unfinished", "flipped", 4),
        (UNFOLD, "o.h5", "header", "emptied", 6),
        (UNFOLD, "o.h5", "trailer", "deleted", 6),
        (UNFOLD, "o.nx", "done_00003-00005.npz", "halved", 4),
        (UNFOLD, "o.h5", "done_00003-00005.npz", "emptied", 4),
        (UNFOLD, "o.zarr", "unfinished/exchange/data/0.3.0", "halved", 4),
        (RECON, "o.zarr", "unfinished/exchange/data/1/0/0", "deleted", 4),
        (UNFOLD, "o.zarr", "unfinished/exchange/data/.zarray", "emptied", 6),
        (RECON, "o", "unfinished/recon_00001.tiff", "deleted", 4),
        (RECON, "o", "unfinished/recon_00006.tiff", "flipped", 4),
    ],
)
def test_just_the_damaged_blocks_are_computed_again(begin, resume, line, output, victim, harm, kept):
    HARMS[harm](begin(f"{line} {output}") / victim)
    printed = resume(line, output)
    assert f"{kept} of 8 rows are finished" in printed
    assert (f"{6 - kept} finished rows" in printed) == (kept < 6)


@pytest.mark.parametrize(
    ("victim", "harm"), [("unfinished", "deleted"), *(("../run.json", harm) for harm in HARMS)]
)
def test_without_its_array_or_its_decisions_a_run_starts_again_and_says_so(begin, resume, victim, harm):
    HARMS[harm](begin(f"{UNFOLD} o.h5") / victim)
    assert "the run starts again" in resume(UNFOLD, "o.h5")


@pytest.mark.parametrize("output", ["o.h5", "o.nx", "o.zarr"])
@pytest.mark.parametrize("ends_on_cluster", [False, True])
def test_a_run_moves_between_a_cluster_and_one_machine(begin, resume, scheduler, output, ends_on_cluster):
    first, second = ("", scheduler) if ends_on_cluster else (scheduler, "")
    begin(f"{UNFOLD} {output} {first}")
    assert "6 of 8 rows are finished" in resume(UNFOLD, output, second)
    assert len(list(Path().glob("*.parts-*"))) == (ends_on_cluster and output != "o.zarr")


@pytest.mark.parametrize("harm", ["deleted", "flipped"])
def test_a_damaged_part_is_computed_again(begin, resume, scheduler, harm):
    HARMS[harm](min(begin(f"{UNFOLD} o.h5 {scheduler}").glob("unfinished-parts/*.h5")))
    assert "4 of 8 rows are finished" in resume(UNFOLD, "o.h5", scheduler)


@pytest.mark.parametrize(("line", "output"), [(UNFOLD, "o.h5"), (UNFOLD, "o.zarr"), (RECON, "o")])
@pytest.mark.parametrize("tidies_up", [True, False])
def test_an_end_just_after_publishing(folded_file, command, resume, monkeypatch, line, output, tidies_up):
    def publish(*arguments, publish=Target.publish):
        publish(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Target, "publish", publish)
        if not tidies_up:  # As when it is killed.
            patch.setattr(journal, "remove", lambda path: None)
        assert "--resume" not in command(f"{line} {output} --rows 1:9", status=130).err
    assert Path(f"{output}.partial").exists() != tidies_up
    assert "--overwrite" in command(f"{line} {output} --rows 1:8 --resume", status=1).err
    written = Path(output).stat().st_mtime_ns
    resume(line, output)
    assert Path(output).stat().st_mtime_ns == written


@pytest.mark.parametrize(("line", "output"), [(UNFOLD, "o.h5"), (UNFOLD, "o.zarr"), (RECON, "o")])
def test_an_end_just_before_publishing(folded_file, command, resume, monkeypatch, line, output):
    def publish(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Target, "publish", publish)
        assert "--resume" in command(f"{line} {output} --rows 1:9", status=130).err
    assert "8 of 8 rows are finished" in resume(line, output)


@pytest.mark.parametrize("victim", ["o/recon_00010.tiff", "o.zarr/exchange/data/4/0/0"])
def test_an_output_that_has_lost_a_slice_is_made_again(folded_file, command, victim):
    line = f"{RECON} {Path(victim).parts[0]}"
    command(line)
    Path(victim).unlink()
    assert "--overwrite" in command(f"{line} --resume --circle", status=1).err
    assert "incomplete" in command(f"{line} --resume").out
    assert Path(victim).exists()
