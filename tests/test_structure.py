"""The checks that keep the structure in place must be able to fail."""

import ast
import inspect
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT

import alnsig

MODULES = alnsig, alnsig.asep, alnsig.plots
PUBLIC = [getattr(module, name) for module in MODULES for name in module.__all__]
METHODS = [
    method
    for kind in (
        alnsig.ScoringSystem,
        alnsig.Calibration,
        alnsig.Profile,
        alnsig.ProfileCalibration,
    )
    for name, method in inspect.getmembers(kind, inspect.isroutine)
    if name[0] != "_"
]
FUNCTIONS = [*filter(inspect.isfunction, PUBLIC), *METHODS]


def tool(name, *arguments, folder=ROOT):
    program = Path(sys.executable).with_name(name)
    if not program.exists():
        pytest.skip(f"{name} comes with the dev extra")
    environment = os.environ | {"PYTHONPATH": str(folder / "src")}
    return subprocess.run(
        [program, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__qualname__)
def test_public_functions_have_real_types_and_document_each_argument(function):
    signature = inspect.signature(function)
    assert "Any" not in str(signature)
    assert signature.return_annotation is not signature.empty
    documented = inspect.getdoc(function).partition("Parameters\n---")[2]
    for name, parameter in signature.parameters.items():
        assert name == "self" or (
            name in documented and parameter.annotation is not parameter.empty
        )


def test_mypy_accepts_a_users_script_and_rejects_wrong_arguments(tmp_path):
    script = ROOT / "tests" / "typed_script.py"
    called = {getattr(node, "attr", "") for node in ast.walk(ast.parse(script.read_text()))}
    assert {function.__name__ for function in FUNCTIONS} <= called
    # Each wrong line carries an ignore comment, which --strict reports if nothing is wrong there.
    options = "--strict", "--follow-imports=silent", "--allow-untyped-calls", "--config-file="
    done = tool("mypy", *options, "--cache-dir", tmp_path, script)
    assert done.returncode == 0, done.stdout


def test_an_upward_import_and_a_private_read_are_caught(tmp_path):
    shutil.copytree(ROOT / "src", tmp_path / "src", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    (tmp_path / "src/alnsig/scoring/wrong.py").write_text(
        "from alnsig.engines import engine\n\nprint(engine.Engine._parasail)\n"
    )
    assert "BROKEN" in tool("lint-imports", "--no-cache", folder=tmp_path).stdout
    assert "SLF001" in tool("ruff", "check", "--no-cache", "src", folder=tmp_path).stdout


def test_no_module_imports_anothers_private_name():
    for path in (ROOT / "src").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module != "alnsig":
                assert all(not n.name.startswith("_") or n.name[1] == "_" for n in node.names), path
