"""The commands that the manual and --help show must run as written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, invoke

from alnsig.cli import commands

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the examples are for a POSIX shell")
SHOWN = [
    re.findall(r"^\$ (.*)", block, re.M)
    for page in sorted(ROOT.glob("docs/*.md"))
    for block in re.findall(r"```console\n(.*?)```", page.read_text(), re.S)
]


def shell(line, folder):
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    done = subprocess.run(
        line, shell=True, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True
    )
    assert done.returncode == 0 and done.stdout, done.stderr


@pytest.mark.parametrize("lines", SHOWN, ids=lambda lines: lines[0])
def test_the_manuals_commands(lines, tmp_path):
    """Those of one block run in turn, so that each may use what the last one wrote."""
    (tmp_path / "data").symlink_to(ROOT / "data")
    for line in lines:
        shell(line, tmp_path)


@pytest.mark.parametrize("name", commands.commands)
def test_help_examples_run_in_an_empty_folder(name, tmp_path):
    example = re.search(r"Example:\n(.*?)\n\n", invoke(name, "--help").stdout, re.S)[1]
    shell(example, tmp_path)


def test_the_readme_shows_what_its_search_prints():
    readme = (ROOT / "README.md").read_text()
    arguments = re.search(r"bin/alnsig (search .*)", readme)[1].split()
    assert invoke(*arguments).stdout == re.search(r"```text\n(.*?)```", readme, re.S)[1]
