"""The exceptions and warnings that users meet."""

import importlib
import warnings
from contextvars import ContextVar
from types import ModuleType

on_the_command_line = ContextVar("on_the_command_line", default=False)


class AlnsigError(Exception):
    """Input that alnsig cannot use, or a question that it cannot answer truthfully."""


class LinearPhaseError(AlnsigError):
    """No lambda exists: the score of random sequences grows in proportion to their length."""


class AlnsigWarning(UserWarning):
    """A result is returned, with a caveat that its reader should know."""


def warn(message: str) -> None:
    warnings.warn(message, AlnsigWarning, stacklevel=3)


def option(keyword: str, value: object = None) -> str:
    """An option as this user would type it, for a message: in Python, or on the command line.

    >>> option("db_size"), option("translate", True), option("weighting", "letters")
    ('db_size', 'translate=True', "weighting='letters'")
    """
    if not on_the_command_line.get():
        return keyword if value is None else f"{keyword}={value!r}"
    flag = keyword.replace("_", "-")
    if value is False:
        return f"--no-{flag}"
    return f"--{flag}" if value is None or value is True else f"--{flag} {value}"


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise AlnsigError(
            f"this needs {module.split('.')[0]}: run pip install 'alnsig[{extra}]' "
            f"(in a checkout, pip install '.[{extra}]')"
        ) from error
