"""The three lists of requirements agree, suit an existing TomoPy environment, and match what we import."""

import ast
import importlib.metadata
import importlib.util
import re
import subprocess
import sys
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest
import tomli
import yaml
from packaging.requirements import Requirement

import tomopy_mrt as mrt

ROOT = Path(__file__).parents[1]
PROJECT = tomli.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
RECIPE_TEXT = (ROOT / "conda/recipe.yaml").read_text(encoding="utf-8")
RECIPE = yaml.safe_load(
    RECIPE_TEXT.replace("${{ python_min }}", yaml.safe_load(RECIPE_TEXT)["context"]["python_min"])
)
ENVIRONMENT = yaml.safe_load((ROOT / "conda/environment.yml").read_text(encoding="utf-8"))
SOURCES = sorted((ROOT / "tomopy_mrt").rglob("*.py"))

# Imports point down this list. Modules at the top level are the foundation, below all of these.
LAYERS = [
    "__main__",
    "cli",
    "plugins",
    "studies",
    "pipeline",
    "io",
    "prep",
    "unfolding",
    "recon",
    "sim",
    "core",
]
CONDA_NAMES = {"matplotlib-base": "matplotlib", "dask-core": "dask"}


def bounds(lines):
    requirements = map(Requirement, lines)
    return {CONDA_NAMES.get(item.name, item.name): item.specifier for item in requirements}


REQUIRED = bounds([f"python{PROJECT['requires-python']}", *PROJECT["dependencies"]])
EXTRAS = {name: bounds(lines) for name, lines in PROJECT["optional-dependencies"].items()}
OPTIONAL = {**EXTRAS["tiff"], **EXTRAS["zarr"], **EXTRAS["dask"], **EXTRAS["stripes"]}
CONSTRAINED = bounds(RECIPE["requirements"]["run_constraints"])
IN_ENVIRONMENT = bounds(line for line in ENVIRONMENT["dependencies"] if isinstance(line, str))


def imports(path):
    """The absolute name of everything that a module imports, inside its functions too."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_recipe_requires_what_pip_does():
    assert bounds(RECIPE["requirements"]["run"]) == REQUIRED
    assert {name: CONSTRAINED[name] for name in OPTIONAL} == OPTIONAL
    assert RECIPE["build"]["noarch"] == "python"
    assert RECIPE["build"]["python"]["entry_points"] == [
        " = ".join(item) for item in PROJECT["scripts"].items()
    ]


def test_only_the_extra_gpu_brings_pytorch():
    assert [name for name, group in EXTRAS.items() if "torch" in group] == ["gpu"]
    assert not {"torch", "pytorch"} & {*REQUIRED, *CONSTRAINED, *IN_ENVIRONMENT}


def test_the_commands_load_without_pytorch():
    script = "import sys, tomopy_mrt.cli, tomopy_mrt.pipeline.run; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize("name", ["tomopy", "dxchange"])
def test_tomopy_and_dxchange_come_only_from_conda(name):
    assert all(name not in group for group in (REQUIRED, *EXTRAS.values()))
    assert IN_ENVIRONMENT[name] == CONSTRAINED[name]


@pytest.mark.parametrize(
    "installed",
    [
        {
            "python": "3.10",
            "numpy": "1.26.0",
            "scipy": "1.12.0",
            "astra-toolbox": "2.1.0",
            "dxchange": "0.1.9",
        },
        {"python": "3.13", "numpy": "2.2", "scipy": "1.15", "astra-toolbox": "2.5.0", "tomopy": "1.15.2"},
    ],
)
def test_an_existing_environment_need_not_change(installed):
    assert [name for name in installed if installed[name] not in {**REQUIRED, **CONSTRAINED}[name]] == []
    assert {clause.operator for specifier in REQUIRED.values() for clause in specifier} == {">="}


def test_environment_file_leaves_pip_nothing_to_add():
    assert all(set(specifier) <= set(IN_ENVIRONMENT[name]) for name, specifier in REQUIRED.items())
    (pip,) = (line["pip"] for line in ENVIRONMENT["dependencies"] if isinstance(line, dict))
    assert [(ROOT / "conda" / path).resolve() for path in pip] == [ROOT.resolve()]
    assert ENVIRONMENT["channels"] == ["conda-forge", "nodefaults"]


def test_environment_file_suits_tomopy_and_dxchange():
    # On conda-forge, TomoPy needs SciPy 1.12 or later, and dxchange holds it below 1.14.
    assert list(IN_ENVIRONMENT["scipy"].filter(["1.11.4", "1.12.0", "1.13.1", "1.14.0"])) == [
        "1.12.0",
        "1.13.1",
    ]
    assert list(IN_ENVIRONMENT["python"].filter(["3.9", "3.10", "3.12", "3.13"])) == ["3.10", "3.12"]


def test_the_package_takes_its_version_from_one_place():
    assert importlib.metadata.version("tomopy-mrt") == mrt.__version__
    assert "version" not in PROJECT
    assert "version" not in yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))


def test_the_recipe_has_the_version_of_the_package():
    assert RECIPE["context"]["version"] == mrt.__version__
    assert RECIPE["package"]["version"] == "${{ version }}"


def test_we_require_just_what_we_import():
    imported = {name.split(".")[0] for path in SOURCES for name in imports(path)}
    imported = {"beautifulsoup4" if name == "bs4" else name for name in imported}
    imported -= {*sys.stdlib_module_names, "tomllib", "tomopy_mrt"}
    required = {name.removesuffix("-toolbox").replace("-", "_") for name in REQUIRED} - {"python"}
    brought_along = {"llvmlite", "distributed"}  # By numba and by dask.
    assert imported - required - brought_along - OPTIONAL.keys() <= {"tomopy", "dxchange", "torch"}
    assert required - {"tomli"} <= imported


def test_imports_point_down():
    def depth(name):
        return LAYERS.index(name) if name in LAYERS else len(LAYERS)

    assert {path.parent.name for path in ROOT.glob("tomopy_mrt/*/*.py")} <= set(LAYERS)
    upward = [
        f"{path.relative_to(ROOT)} imports {name}"
        for path in SOURCES
        for name in imports(path)
        if (target := re.match(r"tomopy_mrt\.(\w+)", name))
        and depth(target[1]) < depth(path.relative_to(ROOT).with_suffix("").parts[1])
    ]
    assert upward == []


@pytest.mark.parametrize(
    "folder",
    sorted({path.parent for path in SOURCES} - {ROOT / "tomopy_mrt"}),
    ids=lambda folder: folder.relative_to(ROOT / "tomopy_mrt").as_posix(),
)
def test_the_files_and_subfolders_of_a_folder_import_each_other_in_no_cycle(folder):
    prefix, needs = ".".join(folder.relative_to(ROOT).parts) + ".", defaultdict(set)
    for path in folder.rglob("*.py"):
        member = path.relative_to(folder).with_suffix("").parts[0]
        inside = (name.removeprefix(prefix) for name in imports(path) if name.startswith(prefix))
        needs[member] |= {name.split(".")[0] for name in inside} - {member}
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


def test_public_names_load_and_no_module_shares_one():
    assert all(getattr(mrt, name).__doc__ for name in mrt.__all__)
    assert not {*LAYERS, *(path.stem for path in SOURCES)} & set(mrt.__all__)


def test_no_method_imports_the_check():
    methods = (ROOT / "tomopy_mrt/unfolding/methods").rglob("*.py")
    assert [name for path in methods for name in imports(path) if ".quality" in name] == []
