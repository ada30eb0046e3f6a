"""The manual's examples run, and its lists are complete."""

import re
import runpy
import shlex

import pytest

import tomopy_mrt as mrt
from tests import examples
from tomopy_mrt.cli.entry import build_parser
from tomopy_mrt.cli.flags import mark_bare_flags
from tomopy_mrt.pipeline.options.config import read_batch, read_config
from tomopy_mrt.pipeline.options.run_options import KEYWORDS, RunOptions


@pytest.mark.parametrize(
    "page", examples.select(examples.PAGES, with_tomopy=False), ids=lambda page: page.name
)
def test_python_blocks_run(page, tmp_path):
    examples.run(page, tmp_path)


def test_blocks_share_a_namespace_and_a_failure_gives_its_line(tmp_path):
    (page := tmp_path / "page.md").write_text(
        "```python\nx = 0\n```\n"
        "<!-- not run: it would hide the failure -->\n```python\nx = 1\n```\n"
        "- In a list:\n  ```python\n  1 / x\n  ```\n"
    )
    with pytest.raises(AssertionError, match=r"(?s)line 10.*ZeroDivisionError"):
        examples.run(page, tmp_path)


def test_commands_have_valid_arguments(capsys):
    commands = [
        line
        for page in examples.PAGES
        for _, lines in examples.blocks(page.read_text(encoding="utf-8"), "sh", "bash", "shell")
        for line in "\n".join(lines).replace("\\\n", " ").splitlines()
        if line.startswith("tomopy-mrt ")
    ]
    assert commands
    for command in commands:
        words = shlex.split(re.split(r" (?:[|&;>]|2>)", command)[0], comments=True)
        try:
            build_parser().parse_args(mark_bare_flags(words[1:]))
        except SystemExit as stop:
            if stop.code:
                pytest.fail(f"{command}\n{capsys.readouterr().err}")


def test_job_files_are_valid(tmp_path):
    config, batch = examples.blocks((examples.ROOT / "docs/commands.md").read_text(encoding="utf-8"), "toml")
    (path := tmp_path / "job.toml").write_text("\n".join(config[1]))
    assert RunOptions("recon", "a", "b", **read_config(path, KEYWORDS["recon"])).remove_stripes
    path.write_text("\n".join(batch[1]))
    assert [run.threshold for run in read_batch(path, {})] == [0.4, 0.25]


def test_every_command_and_flag_is_in_the_manual():
    text = "\n".join(page.read_text(encoding="utf-8") for page in examples.PAGES)
    for name, command in build_parser()._subparsers._group_actions[0].choices.items():
        assert f"| `{name}` |" in text
        for action in command._actions:
            names = [*action.option_strings, f"`{action.dest}`", f"`{action.dest}="]
            assert (
                action.dest in ("help", "source", "output", "file")
                or action.help == "==SUPPRESS=="
                or any(name in text for name in names)
            ), names


def test_the_table_of_limits_is_current():
    script = runpy.run_path(str(examples.ROOT / "docs/site/evidence_table.py"))
    written = script["PAGE"].read_text(encoding="utf-8")
    assert written == script["current_page"](), "run python docs/site/evidence_table.py"


def test_api_page_lists_every_public_name():
    listed = re.findall(r"^::: tomopy_mrt\.(\w+)$", (examples.ROOT / "docs/api.md").read_text(), re.M)
    assert sorted(listed) == sorted(set(mrt.__all__) - {"__version__"})


def test_readme_links_lead_somewhere():
    text = (examples.ROOT / "README.md").read_text(encoding="utf-8")
    targets = set(re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", text))
    assert [target for target in targets if not (examples.ROOT / target).exists()] == []
    assert {f"docs/{page.name}" for page in examples.PAGES[1:]} - {"docs/index.md"} <= targets
