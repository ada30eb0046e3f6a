import subprocess
import sys
import threading

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.core import devices
from tomopy_mrt.core.threads import map_threads


def raising(device):
    raise RuntimeError("no kernel image")


def giving_nan(device):
    return devices.disagreement(np.full(3, np.nan), np.ones(3), 0.1)


@pytest.mark.parametrize("name", ["gpu", "cuda:", "cuda:-1", "cuda:1 ", 0, None])
def test_other_names_are_refused(name):
    with pytest.raises(mrt.InputError, match="must be one of 'auto', 'cpu', 'cuda'"):
        mrt.unfold(np.zeros((8, 8)), 1.0, device=name)


@pytest.mark.parametrize(("trial", "cause"), [(raising, "no kernel image"), (giving_nan, "nan% off")])
def test_a_failed_trial_is_a_warning_unless_the_device_was_named(trial, cause):
    with pytest.warns(mrt.InputWarning, match=f"{cause}.*the CPU does that work"):
        assert not devices.is_usable("cuda:0", trial, "a job", is_named=False)
    with pytest.raises(mrt.BackendError, match=cause):
        devices.is_usable("cuda:0", trial, "a job", is_named=True)


def test_a_missing_card_is_an_error_and_the_cpu_needs_no_trial():
    assert devices.choose_device("cpu", raising, "a job") is None
    with pytest.raises(mrt.BackendError, match="PyTorch"):
        devices.choose_device("cuda:999", raising, "a job")


def test_without_pytorch_auto_takes_the_cpu_and_a_card_names_the_extra():
    script = (
        "import sys; sys.modules['torch'] = None; from tomopy_mrt.core.devices import choose_device;"
        "print(choose_device('auto', None, '')); choose_device('cuda', None, '')"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout.strip() == "None"
    assert "install the extra gpu" in run.stderr.splitlines()[-1]


@pytest.mark.pytorch
def test_threads_wait_for_the_memory_of_a_device():
    total, pair, inside = devices.device_memory("cpu"), threading.Barrier(2, timeout=60), []

    def hold(index):
        with devices.reserved("cpu", total // 2):
            inside.append(index)
            pair.wait()
            count = len(inside)
            pair.wait()
            inside.remove(index)
            return count

    assert map_threads(hold, range(8), 8) == [2] * 8
    with pytest.raises(mrt.BackendError, match="GB on cpu"), devices.reserved("cpu", total + 1):
        pass
