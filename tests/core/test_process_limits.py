import os
import subprocess
import sys

import psutil
import pytest

from tomopy_mrt.core.process_limits import usable_cores, usable_memory
from tomopy_mrt.pipeline.blocks import default_memory


@pytest.fixture(autouse=True)
def _no_job(monkeypatch):
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)


def machine_with(root, groups, limits):
    for name, text in {"proc/self/cgroup": groups, **limits}.items():
        path = root / name if name.startswith("proc") else root / "sys/fs/cgroup" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    return root


@pytest.mark.parametrize(
    ("groups", "limits"),
    [
        ("0::/", {"memory.max": "5000000", "memory.high": "max"}),
        ("0::/slurm/job/step", {"slurm/job/memory.high": "5000000", "slurm/job/step/memory.max": "max"}),
        ("0::/job", {"job/memory.max": "5000000", "memory.max": "9000000", "other/memory.max": "1"}),
        ("5:cpu:/\n4:memory:/slurm/job\n0::/", {"memory/slurm/job/memory.limit_in_bytes": "5000000"}),
        ("4:memory:/docker/outside", {"memory/memory.limit_in_bytes": "5000000"}),
    ],
)
def test_the_lowest_limit_of_our_control_groups_holds(tmp_path, groups, limits):
    assert usable_memory(machine_with(tmp_path, groups, limits)) == 5_000_000


def test_without_control_groups_the_free_memory_holds(tmp_path):
    assert usable_memory(tmp_path) == pytest.approx(psutil.virtual_memory().available, rel=0.5)


def test_a_slurm_job_keeps_to_what_it_was_granted(monkeypatch):
    cores = usable_cores()
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "100000")
    assert usable_cores() == cores
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "30")
    assert (usable_cores(), usable_memory()) == (1, 30 * 2**20)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "40")
    assert (default_memory(1), default_memory(4), default_memory(0)) == (20 * 2**20, 5 * 2**20, 2 * 10**9)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")  # All of the node's.
    monkeypatch.delenv("SLURM_MEM_PER_CPU")
    assert usable_memory() > 40 * 2**20


@pytest.mark.skipif(sys.platform != "linux", reason="needs an affinity")
def test_threads_follow_the_affinity():
    script = (
        "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]);"
        "from tomopy_mrt.core.threads import thread_count; print(thread_count(None))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "1"
