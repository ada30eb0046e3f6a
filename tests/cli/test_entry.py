import subprocess
import sys
from pathlib import Path

import pytest

import tomopy_mrt as mrt
from tomopy_mrt.cli import main
from tomopy_mrt.pipeline.options import values


def test_help_imports_no_numerics():
    script = "import sys; from tomopy_mrt.cli import main; main(['--help']); print(*sys.modules)"
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=Path(mrt.__file__).parents[1], text=True
    )
    assert "unfold" in printed
    assert not {"numpy", "h5py", "numba", "matplotlib", "tqdm"} & set(printed.split())


@pytest.mark.parametrize("name", ["demo", "info", "plan", "fold", "unfold", "recon"])
def test_every_command_has_help(capsys, name):
    assert main([name, "--help"]) == 0
    assert capsys.readouterr().out.startswith(f"usage: tomopy-mrt {name} ")


@pytest.mark.parametrize(("text", "size"), [("2GB", 2e9), ("1.5g", 1.5e9), ("800 MB", 8e8), ("4GiB", 2**32)])
def test_sizes(text, size):
    assert values.size(text) == size
