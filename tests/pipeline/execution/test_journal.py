"""Runs that end early: what they leave, and going on from it."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tomopy_mrt as mrt

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and resource limits")

# The real command, with something done to its process once it has finished two blocks.
SCRIPT = """
import os, resource, signal, sys
from tomopy_mrt.cli import main
from tomopy_mrt.pipeline.execution.work import Work

def store(self, rows, finished, store=Work.store):
    store(self, rows, finished)
    if rows.start == 2:
        {}

Work.store = store
sys.exit(main())
"""
ENDINGS = {
    "killed": ("os.kill(os.getpid(), signal.SIGKILL)", -signal.SIGKILL),
    "terminated": ("os.kill(os.getpid(), signal.SIGTERM)", 143),
    "interrupted": ("os.kill(os.getpid(), signal.SIGINT)", 130),
    "out of disk": ("resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))", 1),
}


def start(action, line):
    environment = {**os.environ, "PYTHONPATH": str(Path(mrt.__file__).parents[1])}
    prelude = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    arguments = [sys.executable, "-c", prelude + SCRIPT.format(action), *line.split(), "--block-rows", "2"]
    return subprocess.Popen(
        arguments, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


def end_early(ending, line):
    action, status = ENDINGS[ending]
    with start(action, line) as process:
        errors = process.communicate()[1]
    assert process.returncode == status, errors
    return errors


def samples(name):
    with mrt.read_scan(name) as scan:
        return scan.proj[:]


@pytest.mark.parametrize(
    ("ending", "line", "output"),
    [
        ("killed", "unfold f.h5", "o.h5"),
        ("terminated", "unfold f.h5", "o.zarr"),
        ("interrupted", "fold truth.h5 --line-integrals --compression 2 --noise 0.1", "o.h5"),
        ("out of disk", "recon f.h5", "o"),
        ("out of disk", "unfold f.h5", "o.h5"),
    ],
)
def test_an_early_end_harms_nothing_and_resumes_to_the_same_result(
    folded_file, command, ending, line, output
):
    command(f"{line} whole_{output}")
    command(f"{line} {output} --rows 0:1")
    earlier, original = samples(output), Path("f.h5").read_bytes()

    errors = end_early(ending, f"{line} {output} --overwrite --ncore 2")
    if ending != "killed":
        assert len(errors.splitlines()) == 1
        assert "--resume" in errors
    np.testing.assert_array_equal(samples(output), earlier)
    assert Path("f.h5").read_bytes() == original

    assert "Resuming: " in command(f"{line} {output} --overwrite --resume --block-rows 3").out
    np.testing.assert_array_equal(samples(output), samples(f"whole_{output}"))
    assert not Path(f"{output}.partial").exists()


def test_a_disk_that_fills_while_the_report_is_added(folded_file, command, assert_same):
    command("unfold f.h5 whole.h5 --rows 0:4")
    limit = "resource.setrlimit(resource.RLIMIT_FSIZE, [self.writer.unfinished.stat().st_size + 99] * 2)"
    with start(limit, "unfold f.h5 o.h5 --rows 0:4") as process:
        (error,) = process.communicate()[1].splitlines()
    assert (process.returncode, "File too large" in error, Path("o.h5").exists()) == (1, True, False)
    assert "4 of 4 rows are finished" in command("unfold f.h5 o.h5 --rows 0:4 --resume").out
    assert_same("o.h5", "whole.h5")


def test_resume_refuses_other_options_and_another_input(command, refusal, save, sample, assert_same):
    save("in.h5", sample.folded, chunks=(1, 11, 128), compression="gzip")
    Path("scratch").mkdir()
    line = "unfold in.h5 o.h5 --threshold 0.2"
    end_early("killed", f"{line} --scratch scratch")
    assert not Path("o.h5").exists()
    assert len(list(Path("scratch").iterdir())) == 1

    assert "--resume" in command(line, status=1).err
    assert not list(Path("scratch").iterdir())
    assert "method (auto, now us)" in refusal(f"{line} --resume --method us")
    assert "rows" in refusal(f"{line} --resume --rows 1:")
    save("in.h5", sample.folded[:, ::-1], chunks=(1, 11, 128), compression="gzip")
    assert "the input has changed" in refusal(f"{line} --resume")

    assert "Resuming" not in command(f"{line} --overwrite").out
    command("unfold in.h5 fresh.h5 --threshold 0.2 --resume")
    assert_same("o.h5", "fresh.h5")


def test_two_runs_never_share_an_output_and_a_changed_input_is_noticed(folded_file, refusal):
    action = "print('paused', flush=True); signal.sigwait([signal.SIGUSR1])"
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
    process = start(action, "unfold f.h5 o.h5 --ncore 1")
    signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
    with process:
        try:
            assert "paused\n" in process.stdout
            assert "another run" in refusal("unfold f.h5 o.h5 --overwrite")
            os.utime("f.h5", (0, 0))
        finally:
            process.send_signal(signal.SIGUSR1)
        assert "the input changed" in process.communicate()[1]
    assert not Path("o.h5").exists()
