"""The exceptions and warnings that users meet."""

import importlib
import warnings
from types import ModuleType


class AlnsigError(Exception):
    """Input that alnsig cannot use, or a question that it cannot answer truthfully."""


class LinearPhaseError(AlnsigError):
    """No lambda exists: the score of random sequences grows in proportion to their length."""


class AlnsigWarning(UserWarning):
    """A result is returned, with a caveat that its reader should know."""


def warn(message: str) -> None:
    warnings.warn(message, AlnsigWarning, stacklevel=3)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise AlnsigError(
            f"this needs {module.split('.')[0]}: run pip install 'alnsig[{extra}]' "
            f"(in a checkout, pip install '.[{extra}]')"
        ) from error
