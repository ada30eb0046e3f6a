"""Messages name only flags that exist, and advise nothing that was just given.

The fixture ``command`` holds every command of the tests to that. These are the cases that tempt it most.
"""

import ast
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.cli.entry import build_parser
from tomopy_mrt.core.remedies import Message, Option, advise


def texts(path):
    """The strings of a module but for its docstrings."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    docstrings = [node.value for node in nodes if isinstance(node, ast.Expr)]
    strings = [node for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    return [node.value for node in strings if node not in docstrings]


def test_the_source_names_options_that_exist_and_only_the_command_line_names_flags():
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    keywords = {action.dest for command in commands for action in command._actions} | {"steps"}
    flags = {flag for command in commands for flag in command.get_default("flags")} | {"--version", "--no-"}
    for path in Path(mrt.__file__).parent.rglob("*.py"):
        text = "\n".join(texts(path))
        assert set(re.findall(r"`([a-z_]+)[=`]", text)) <= keywords, path
        named = set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", text))
        assert named <= (flags if path.parent.name == "cli" else set()), path


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("it is off; " + advise("give the level as `air=`"), "it is off; check the value given for air"),
        (
            "It is open. " + advise("`air=` sets it") + ".\nMore.",
            "It is open. Check the value given for air.\nMore.",
        ),
        ("it is wide: " + advise("use `pad` for that"), "it is wide"),
        ("it is small: " + advise("pass `memory='3GB'` or more"), None),
        ("it is off; give `air=` without `pad`", None),
        ("it is off; " + advise("give `air=` or `bits=`"), None),
        ("`air` must name columns, not 0.4", None),
    ],
)
def test_advice_that_was_followed_is_reworded(message, expected):
    assert Message(message).for_run({"air": 0.4, "pad": True, "memory": 10**9}) == (expected or message)


def test_an_error_keeps_its_remedy_on_the_way_from_a_worker():
    with pytest.raises(mrt.InputError) as caught:
        mrt.unfold_counts(np.ones((9, 9)), np.ones(9), None, 256, short_exposure=0.1)
    (remedy,) = Message.of(pickle.loads(pickle.dumps(caught.value))).remedies
    assert remedy.options == (Option("short_flat"),)


@pytest.mark.parametrize("line", ["plan {}", "fold {} o.h5 --compression 2", "recon {} o.h5 --center 61.5"])
def test_scans_that_look_folded(command, save, sample, line):
    flat = np.full((1, 11, 128), 10_000)
    save("counts.h5", np.rint(flat * np.exp(-sample.truth)) % 2**12, flat % 2**12)
    save("folded.h5", sample.folded)
    save("complex.h5", np.exp(1j * sample.truth))
    quick = " --methods us --sample-rows 1" * line.startswith("plan")
    printed = [
        command(line.format("folded.h5"), status=1).err,
        command(line.format("complex.h5"), status=1).err,
        command(line.format("counts.h5"), "--flat-level", 9, status=1).err,
        command(line.format("counts.h5") + quick, status=3).err.splitlines()[0],
    ]
    assert "look wrapped" in printed[-1]
    for text, flag in zip(printed, ("--threshold", "--phase", "--bits", "--bits"), strict=True):
        assert (flag in text) == line.startswith("recon")
        assert "'s --" not in text


def test_a_level_that_stays_open_although_air_was_given(command, save, sample):
    save("in.h5", sample.folded[..., 40:85])
    printed = command("unfold in.h5 u.h5 --threshold 0.2 --air 0.4 --rows 5", status=None).out
    assert "value given for air" in printed
    assert "begin again from the folded scan" in command("recon u.h5 r.h5 --center 21.5", status=None).out
