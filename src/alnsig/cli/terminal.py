"""Results to standard output or a file; progress and warnings to standard error."""

import contextlib
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import click

from alnsig._errors import AlnsigError, import_extra, on_the_command_line
from alnsig._files import write_atomically
from alnsig._waiting import progress_listener
from alnsig.formats.text import printable

_QUIET_SECONDS = 0.5  # work shorter than this shows no bar


class _ProgressBar:
    def __init__(self) -> None:
        self._display: Any = None
        self._since: float | None = None
        self._announced: set[str] = set()

    def update(self, task: str, fraction: float | None) -> None:
        if fraction is None:
            if task not in self._announced:
                self._announced.add(task)
                self.hide()
                click.echo(f"{task} ...", err=True)
            return
        self._since = self._since or time.monotonic()
        if self._display is None:
            if time.monotonic() - self._since < _QUIET_SECONDS:
                return
            from rich.console import Console
            from rich.progress import Progress

            self._display = Progress(
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._task = self._display.add_task(task, total=1)
            self._display.start()
        self._display.update(self._task, description=task, completed=fraction)

    def hide(self) -> None:
        if self._display is not None:
            self._display.stop()
            self._display = self._since = None


_bar = _ProgressBar()


def restore() -> None:
    """Show the cursor again, without waiting for any lock."""
    if sys.stderr.isatty():
        os.write(sys.stderr.fileno(), b"\x1b[?25h\n")


def one_line(text: str) -> str:
    return printable(text if len(text) < 2000 else f"{text[:1000]} ... {text[-600:]}")


def remark(text: str) -> None:
    """A line on how the work went, apart from its results."""
    _bar.hide()
    click.echo(one_line(text), err=True)


@contextlib.contextmanager
def reporting() -> Iterator[None]:
    shown: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) in shown:  # a file may be read more than once
            return
        shown.add(str(message))
        remark(f"Warning: {message}")

    token = progress_listener.set(_bar.update if sys.stderr.isatty() else None)
    wording = on_the_command_line.set(True)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            yield
    finally:
        _bar.hide()
        progress_listener.reset(token)
        on_the_command_line.reset(wording)


def protect_inputs(outputs: Iterable[str | None], inputs: Iterable[Any]) -> None:
    """Fail before the work starts if an output would replace an input, or has nowhere to go."""
    sources = [path for path in inputs if isinstance(path, str)]
    for output in outputs:
        if output is None or output == "-":
            continue
        if os.path.isdir(output) or not Path(output).parent.is_dir():
            raise AlnsigError(f"{output}: cannot write: it is a folder, or its folder is missing")
        for source in sources:
            if _same_file(output, source):
                raise AlnsigError(f"{output}: this is an input too; choose another output file")
        sources.append(output)


def _same_file(output: str, source: str) -> bool:
    try:
        status = os.fstat(0) if source == "-" else os.stat(source)
        return os.path.isfile(output) and os.path.samestat(os.stat(output), status)
    except OSError:
        return False


def write_lines(lines: Iterable[str], output: str | None) -> None:
    if output is not None and output != "-":
        with write_atomically(output) as stream:
            stream.writelines(line + "\n" for line in lines)
        return
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    shared = sys.stdout.isatty()
    try:
        for line in lines:
            if shared:
                _bar.hide()
            sys.stdout.write(line + "\n")
        sys.stdout.flush()
    except BrokenPipeError:  # the reader has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise AlnsigError(f"cannot write the results: {error.strerror}") from error


def figure_writer(path: str) -> Callable[[Callable[[Any], Any]], None]:
    """Check now that `path` can be drawn. The result takes a function that draws on axes."""
    figure = import_extra("matplotlib.figure", "plot").Figure((6.4, 4.8), 150, layout="constrained")
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("png", "pdf", "svg"):
        raise AlnsigError(f"{path}: a plot's name must end in .png, .pdf or .svg")

    def write(draw: Callable[[Any], Any]) -> None:
        draw(figure.add_subplot())
        with write_atomically(path, binary=True) as stream:
            figure.savefig(stream, format=kind)

    return write
