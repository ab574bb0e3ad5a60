"""The `alnsig` command: options and printing only."""

import contextlib
import gc
import os
import signal
import sys
import threading
from typing import Any

import click

from alnsig._errors import AlnsigError
from alnsig._files import unfinished_files
from alnsig._version import __version__
from alnsig.cli import align, annotate, calibrate, pvalue, rescore, scan, search, terminal, train
from alnsig.cli import compile as compile_
from alnsig.cli.blast_spellings import respelled


class _Commands(click.Group):
    def resolve_command(self, context: click.Context, arguments: list[str]) -> Any:
        name, command, rest = super().resolve_command(context, arguments)
        return name, command, respelled(context, command, rest) if command else rest

    def invoke(self, context: click.Context) -> Any:
        try:
            with terminal.reporting():
                return super().invoke(context)
        except AlnsigError as error:
            raise click.ClickException(terminal.one_line(str(error))) from error
        except MemoryError as error:
            raise click.ClickException("there is not enough memory for this input") from error


@click.group(
    cls=_Commands,
    commands=[
        module.command
        for module in (search, align, annotate, calibrate, pvalue, rescore, scan, train, compile_)
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="alnsig")
def commands() -> None:
    """E-values for alignments, with any scoring system.

    As in BLAST, a gap of length k costs open + k * extend.
    """


def main() -> None:
    """Run the command in a thread, since compiled code notices Ctrl-C only when it returns."""
    statuses: list[int] = []
    gc.freeze()  # or each collection would walk every object of numpy and Biopython

    def run() -> None:
        try:
            commands(prog_name="alnsig")
        except SystemExit as stop:
            statuses.append(stop.code if isinstance(stop.code, int) else int(bool(stop.code)))

    for name in ("SIGTERM", "SIGHUP", "SIGQUIT"):  # Windows has only the first
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:  # as nohup leaves SIGHUP
            signal.signal(number, lambda number, _: _abandon(number))
    worker = threading.Thread(target=run, daemon=True)
    try:
        worker.start()
        while worker.is_alive():
            worker.join(0.1)
    except KeyboardInterrupt:
        _abandon(signal.SIGINT)
    sys.exit(statuses[0] if statuses else 1)


def _abandon(signal_number: int) -> None:
    for path in list(unfinished_files):
        with contextlib.suppress(OSError):
            path.unlink()
    with contextlib.suppress(OSError):  # after SIGHUP the terminal is gone
        terminal.restore()
    os._exit(128 + signal_number)
