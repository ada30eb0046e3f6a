"""The recipes and the Python blocks of the manual, and how to run them as a user would."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RECIPES = sorted(ROOT.glob("recipes/*.py"))

_BLOCK = re.compile(
    r"^(?P<indent> *)```(?P<language>\w*)[^\n]*\n(?P<code>.*?)^(?P=indent)``` *$", re.M | re.S
)
_NOT_RUN = re.compile(r"<!-- not run: \S[^\n]* -->\s*\Z")


def blocks(text, *languages):
    """Each fenced block that is meant to run, as (its first line's number, its lines)."""
    for block in _BLOCK.finditer(text):
        if block["language"] in languages and not _NOT_RUN.search(text, 0, block.start()):
            lines = [line.removeprefix(block["indent"]) for line in block["code"].splitlines()]
            yield text.count("\n", 0, block.start("code")) + 1, lines


def source(path):
    """A recipe, or a page's Python blocks as one script whose line numbers are those of the page."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".py":
        return text
    script = []
    for number, lines in blocks(text, "python", "py"):
        script += [""] * (number - 1 - len(script)) + lines
    return "\n".join(script)


def select(paths, *, with_tomopy):
    """Those with code to run, which either need TomoPy or dxchange or do not."""
    needs = re.compile(r"^\s*(from|import( [\w. ]+,)*) (tomopy|dxchange)\b", re.M)
    return [path for path in paths if (code := source(path)) and bool(needs.search(code)) == with_tomopy]


def run(path, tmp_path):
    """Run a recipe or a page in an empty folder, and fail unless it succeeds."""
    (folder := tmp_path / "empty").mkdir()
    script = path
    if path.suffix != ".py":
        (script := tmp_path / f"{path.name}.py").write_text(source(path), encoding="utf-8")
    environment = {
        **os.environ,
        "MPLBACKEND": "Agg",
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
    }
    environment.pop("TOMOPY_MRT_DATA", None)  # Users do not have the measured scans.
    result = subprocess.run(
        [sys.executable, script],
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert result.returncode == 0, f"{path.name} failed:\n{result.stdout[-2000:]}\n{result.stderr[-4000:]}"
    return result.stdout, list(folder.iterdir())
