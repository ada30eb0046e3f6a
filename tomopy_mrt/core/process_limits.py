"""The cores and the memory that this process may really use, in a container or a SLURM job too."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# The files that hold a control group's limit on memory, in versions 2 and 1.
_MEMORY_LIMITS = {"": ("memory.max", "memory.high"), "memory": ("memory.limit_in_bytes",)}


def usable_cores() -> int:
    """joblib knows the affinity and a container's quota. SLURM need not enforce what it has granted."""
    from joblib import cpu_count

    cores = cpu_count()
    return min(cores, _slurm("CPUS_PER_TASK") or _slurm("CPUS_ON_NODE") or cores)


def usable_memory(root: Path = Path("/")) -> int:
    """In bytes: what the machine has free, or the lowest limit that is set on this process."""
    import psutil

    megabytes = _slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * usable_cores()
    available = psutil.virtual_memory().available
    return min(available, megabytes * 2**20 or available, *_group_limits(root))


def _slurm(name: str) -> int:
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdecimal() else 0


def _group_limits(root: Path) -> Iterator[int]:
    """Those of our control group and its parents. psutil reads none, and Dask only the topmost."""
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text(encoding="utf-8").splitlines():
            _, controller, path = line.split(":", 2)
            group = PurePosixPath(path.lstrip("/"))
            for folder in (group, *group.parents):
                for name in _MEMORY_LIMITS.get(controller, ()):
                    # Without a limit the file is missing, or says "max".
                    with suppress(OSError, ValueError):
                        yield int((root / "sys/fs/cgroup" / controller / folder / name).read_bytes())
