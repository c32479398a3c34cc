"""The manual's commands and code run, and its reference pages are complete."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import click
import pytest
from example_specs import ROOT

import memstat
from memstat import cli

#: Blocks marked `sh` or `text` need an installation, a cluster or minutes, and are not run.
BLOCK = re.compile(r'^```(bash|python|json title="([^"]+)")\n(.*?)^```', re.MULTILINE | re.DOTALL)
PAGES = [page for page in sorted(ROOT.glob("docs/*.md")) if BLOCK.search(page.read_text())]


def run(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path}
    ran = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, check=False
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_page_runs(page, tmp_path):
    scripts = {"bash": "", "python": ""}
    for language, file_name, code in BLOCK.findall(page.read_text()):
        if file_name:
            (tmp_path / file_name).write_text(code)
        else:
            scripts[language] += code
    run(["bash", "-e", "-c", scripts["bash"]], tmp_path)
    run([sys.executable, "-c", scripts["python"]], tmp_path)


def test_the_manual_builds(tmp_path):
    run([sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path], ROOT)


def test_every_command_and_option_is_documented():
    page = (ROOT / "docs/commands.md").read_text()
    for name, command in cli.memstat.commands.items():
        options = [p for p in command.params if isinstance(p, click.Option)]
        for word in (name, *(flag for o in options for flag in (*o.opts, *o.secondary_opts))):
            assert re.search(f"`{word}[ `]", page), word


def test_every_public_function_is_documented_with_its_arguments():
    page = (ROOT / "docs/api.md").read_text().replace("*, ", "")
    public = {name: getattr(memstat, name) for name in memstat.__all__}
    public |= {f"plots.{name}": getattr(memstat.plots, name) for name in memstat.plots.__all__}
    for name, item in public.items():
        arguments = (
            "" if inspect.isclass(item) else f"({', '.join(inspect.signature(item).parameters)})"
        )
        assert f"`{name}{arguments}`" in page


def test_every_example_is_in_the_table():
    page = (ROOT / "docs/examples.md").read_text()
    for spec in ROOT.glob("specs/*.json"):
        assert f"`{spec.stem}`" in page
