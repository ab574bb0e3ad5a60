"""A message names the keyword in Python, and the flag on the command line."""

import ast
import inspect
import re

import pytest
from helpers import ROOT, invoke

import alnsig
from alnsig.cli import commands

SOURCE = ROOT / "src" / "alnsig"
MODULES = {
    path.relative_to(SOURCE).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for path in sorted(SOURCE.rglob("*.py"))
    if path.parent.name != "cli"
}
FLAGS = {
    flag
    for command in commands.commands.values()
    for parameter in command.params
    for flag in (*parameter.opts, *parameter.secondary_opts)
    if flag.startswith("--")
}
# Modules whose messages with flags only a command can draw.
ONLY_THE_COMMAND_LINE_REACHES = {
    "formats/alignment_files.py",
    "formats/msa_files/phylip.py",  # Profile.read does too; it says "give annotate --format"
    "formats/reports/as_alignments.py",
    "formats/sam_reader.py",
}
# Flags that are shown as part of a whole command, which a Python user may type too.
WHOLE_COMMANDS = ["alnsig calibrate --json"]


def spelled_flags(tree):
    """Those of alnsig's flags that stand in any string but a docstring."""
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    found = []
    for node in ast.walk(tree):
        if (
            isinstance(node, ast.Constant)
            and isinstance(node.value, str)
            and node not in docstrings
        ):
            text = re.sub("|".join(WHOLE_COMMANDS), "", node.value)
            found += [word for word in re.findall(r"--[a-z][a-z-]*", text) if word in FLAGS]
    return found


def test_the_scan_sees_a_message_and_not_a_docstring():
    assert spelled_flags(ast.parse('"""--seed"""\nwarn(f"{x}: give --db-size")')) == ["--db-size"]


def test_no_message_that_python_reaches_spells_a_flag():
    spelling = {name: flags for name, tree in MODULES.items() if (flags := spelled_flags(tree))}
    assert set(spelling) == ONLY_THE_COMMAND_LINE_REACHES, spelling


def test_each_option_that_a_message_names_exists():
    public = [getattr(alnsig, name) for name in alnsig.__all__]
    functions = [*filter(inspect.isfunction, public), alnsig.ScoringSystem.from_matrix]
    keywords = {name for function in functions for name in inspect.signature(function).parameters}
    named = {
        node.args[0].value
        for tree in MODULES.values()
        if any(isinstance(node, ast.alias) and node.name == "option" for node in ast.walk(tree))
        for node in ast.walk(tree)
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", "") == "option"
        and isinstance(node.args[0], ast.Constant)
    }
    assert "db_size" in named
    assert {
        name for name in named - keywords if "--" + name.replace("_", "-") not in FLAGS
    } == set()


def test_rescore_asks_python_for_an_aligner_and_the_command_line_for_a_matrix():
    with pytest.raises(alnsig.AlnsigError, match="give an aligner; or give query and database"):
        alnsig.rescore("data/scores.csv")
    assert "give --matrix (or --match" in invoke("rescore", "data/scores.csv", status=1).stderr
