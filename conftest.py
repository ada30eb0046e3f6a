"""Fixtures for the measured data, and the rule that CI skips nothing."""

import os
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from tomopy_mrt.core.process_limits import usable_cores

HAS_PYTORCH = bool(find_spec("torch"))
# These modules import PyTorch, so they cannot be searched for examples without it.
collect_ignore_glob = [] if HAS_PYTORCH else ["tomopy_mrt/*tensors*"]


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """xdist would count the cores of the host. Each worker that starts cold compiles, so few are best."""
    return min(usable_cores(), 8)


def pytest_addoption(parser):
    parser.addoption(
        "--first-cases",
        action="store_true",
        help="run only the first case of each parametrised test, except for those of tests/io",
    )


def pytest_collection_modifyitems(config, items):
    if config.getoption("--first-cases"):
        kept = {}
        for item in items:
            # A case of tests/io is often a format of its own, and takes little time.
            name = item.nodeid if item.nodeid.startswith("tests/io/") else item.nodeid.partition("[")[0]
            kept.setdefault(name, item)
        items[:] = kept.values()


def pytest_runtest_setup(item):
    if item.get_closest_marker("pytorch") and not HAS_PYTORCH:
        pytest.skip("PyTorch is not installed")


@pytest.fixture(scope="session")
def data_folder():
    folder = os.environ.get("TOMOPY_MRT_DATA")
    if not folder:
        pytest.skip("TOMOPY_MRT_DATA does not name the folder of measured scans")
    return Path(folder)


@pytest.fixture(scope="session")
def measured_scan(data_folder):
    """A function from a scan's name to its (sinogram, theta, center)."""

    def load(name):
        with np.load(data_folder / "scans" / f"{name}.npz") as scan:
            return scan["sino"], scan["theta"], float(scan["center"])

    return load


def _fail_skip_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_skip_in_ci((yield))
