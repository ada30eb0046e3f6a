"""Kernels in real processes, with a cache that fails them or a fork at a bad moment."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import tomopy_mrt as mrt

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and resource limits")

KERNEL = """
import os, resource, signal, threading, time
from tomopy_mrt.core.jit import kernel

@kernel
def scale(value):
    return {factor} * value
"""
CALL = "print(scale(1), len(scale.stats.cache_hits))"


@pytest.fixture
def run(tmp_path):
    def run(code, factor=2):
        script, text = tmp_path / "script.py", KERNEL.format(factor=factor) + "import sys; exec(sys.argv[1])"
        if not script.exists() or script.read_text() != text:
            script.write_text(text)
        settings = {"PYTHONPATH": str(Path(mrt.__file__).parents[1]), "NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, script, code]
        return subprocess.check_output(command, env=os.environ | settings, text=True, timeout=120).split()

    return run


def test_a_damaged_cache_is_replaced_and_a_full_disk_leaves_no_stale_code(run, tmp_path):
    assert run(CALL) == ["2", "0"]
    (code,) = tmp_path.rglob("*.nbc")
    os.truncate(code, 100)
    assert run(CALL) == ["2", "0"]
    assert run(CALL) == ["2", "1"]

    (index,) = tmp_path.rglob("*.nbi")
    room = (index.stat().st_size + code.stat().st_size) // 2
    assert run(f"resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room})); {CALL}", 30) == ["30", "0"]
    assert run(CALL, 30) == ["30", "0"]


FORK = """
from numba.core.compiler_lock import global_compiler_lock

def compile_slowly():
    with global_compiler_lock:
        began.set()
        time.sleep(0.3)

began = threading.Event()
threading.Thread(target=compile_slowly).start()
began.wait()
if not os.fork():
    signal.alarm(60)
    os._exit(scale(1))
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""


def test_a_child_forked_during_a_compilation_can_compile(run):
    assert run(FORK) == ["2"]


def test_compiling_is_said_once_and_is_no_warning(run, capfd):
    strict = "import warnings; warnings.simplefilter('error'); scale(1), scale(1.5)"
    for times in (1, 0):
        run(strict)
        assert capfd.readouterr().err.count("is compiling") == times
