"""Saving the profile and the alignment that each query of a search ends with."""

import contextlib
import json
import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from alnsig import _limits
from alnsig._errors import AlnsigError, warn
from alnsig._files import unfinished_files
from alnsig.cli import terminal
from alnsig.cli.options import Shared, option
from alnsig.formats.checkpoints import CHECKPOINT_ENDINGS
from alnsig.formats.family_writing import (
    STOCKHOLM_ENDINGS,
    DistinctNames,
    fasta_lines,
    plain_name,
    stockholm_lines,
)
from alnsig.jobs.profile import lines_of_checkpoint, lines_of_profile, scoring_of_profile
from alnsig.jobs.search.found import Family, Found

if TYPE_CHECKING:
    from alnsig.pipeline.stages import Inputs

_LONGEST_STEM = 100  # characters; with its number and ending, a file's name must stay under 255
_NOT_IN_A_FILE_NAME = re.compile(r"[^A-Za-z0-9_.-]|^[.-]")


class _Format(NamedTuple):
    name: str
    ending: str
    holds_several: bool
    lines: Callable[[Family, str], Iterable[str]]  # given a name that no other family has


def _rows_of(family: Family) -> tuple[list[str], list[str], str]:
    return family.names, family.rows, scoring_of_profile(family.profile).molecule


_PSSM = _Format("a PSSM", ".pssm", True, lambda family, _: lines_of_profile(family.profile))
_CHECKPOINT = _Format(
    "psiblast's checkpoint", ".asn", False, lambda family, _: lines_of_checkpoint(family.profile)
)
_FASTA = _Format("aligned FASTA", ".afa", False, lambda family, _: fasta_lines(*_rows_of(family)))
_STOCKHOLM = _Format(
    "Stockholm", ".sto", True, lambda family, name: stockholm_lines(name, *_rows_of(family))
)


def saving_options(command: Callable) -> Callable:
    """The last two are BLAST's, which choose the format whatever the file is called."""
    declared = (
        option("--save-profile", metavar="PATH",
               help="Write the final profile: a PSSM, or psiblast's checkpoint for .asn."),
        option("--save-alignment", metavar="PATH",
               help="Write its alignment: aligned FASTA, or Stockholm for .sto."),
        option("--out-pssm", metavar="PATH", help="As in psiblast: the checkpoint, by any name."),
        option("--out-ascii-pssm", metavar="PATH", help="As in psiblast: the PSSM, by any name."),
    )  # fmt: skip
    for each in reversed(declared):
        command = each(command)
    return command


_COMPRESSED = ".gz", ".bz2", ".xz", ".zst"


class _Output(NamedTuple):
    flag: str
    path: str
    format: _Format

    @property
    def is_folder(self) -> bool:
        return self.path.endswith(("/", os.sep)) or os.path.isdir(self.path)


class Saving:
    """All is checked before the search, and nothing is written until it has ended."""

    def __init__(self, settings: dict[str, Any]) -> None:
        """Takes the values of `saving_options` out of `settings`."""
        profile, alignment = settings.pop("save_profile"), settings.pop("save_alignment")
        checkpoint, pssm = settings.pop("out_pssm"), settings.pop("out_ascii_pssm")
        is_checkpoint = Path(profile or "").suffix.lower() in CHECKPOINT_ENDINGS
        is_stockholm = Path(alignment or "").suffix.lower() in STOCKHOLM_ENDINGS
        outputs = (
            _Output("--save-profile", profile, _CHECKPOINT if is_checkpoint else _PSSM),
            _Output("--save-alignment", alignment, _STOCKHOLM if is_stockholm else _FASTA),
            _Output("-out_pssm", checkpoint, _CHECKPOINT),
            _Output("-out_ascii_pssm", pssm, _PSSM),
        )
        self._outputs = [output for output in outputs if output.path is not None]
        for output in self._outputs:
            if Path(output.path).suffix.lower() in _COMPRESSED:
                raise AlnsigError(f"{output.path}: alnsig saves plain text; name the file so")
        if pssm is not None:
            warn(
                "-out_ascii_pssm: alnsig's file has psiblast's 20 columns of scores, which may be "
                "fractional, and not its percentages or its K and Lambda"
            )

    @property
    def is_wanted(self) -> bool:
        return bool(self._outputs)

    def protect(self, shared: Shared, inputs: list[str | None], plot: str | None) -> None:
        """No path may be an input, another output, or a folder that holds anything."""
        taken = [Path(os.path.realpath(path)) for path in (shared.output, plot) if path]
        for output in self._outputs:
            place = Path(os.path.realpath(output.path))
            if output.path in ("", "-"):
                raise AlnsigError(f"{output.flag} needs the name of a file or a folder")
            if any(place.is_relative_to(other) or other.is_relative_to(place) for other in taken):
                raise AlnsigError(f"{output.path}: another output goes there; give each its own")
            taken.append(place)
            if output.is_folder:
                _require_free_folder(output.path, place)
            else:
                shared.protect([*inputs, *_files_in(inputs)], output.path)
            is_new = not place.exists() or place.is_file()
            if not os.access(place.parent if is_new else output.path, os.W_OK):
                raise AlnsigError(f"{output.path}: cannot write: no permission")

    def require_fit(self, parts: "list[Inputs]") -> None:
        if not self.is_wanted:
            return
        lengths = [length for part in parts for length in part.queries.records.lengths]
        for output in self._outputs:
            if max(lengths) > _limits.PROFILE_COLUMNS:
                raise AlnsigError(
                    f"{output.flag}: a query has {max(lengths):,} letters, and a profile at most "
                    f"{_limits.PROFILE_COLUMNS:,} positions"
                )
            if output.format is _CHECKPOINT and parts[0].system.molecule != "protein":
                raise AlnsigError(
                    f"{output.path}: psiblast's checkpoint is only for proteins; "
                    "use --save-profile with the ending .pssm"
                )
            if len(lengths) > 1 and not (output.format.holds_several or output.is_folder):
                several = _PSSM if output.format is _CHECKPOINT else _STOCKHOLM
                other = f", or a {several.ending} file" if output.flag.startswith("--") else ""
                raise AlnsigError(
                    f"{output.path}: {output.format.name} holds one query's family, and there are "
                    f"{len(lengths):,} queries; give a folder, as in {output.path}/{other}"
                )

    @contextlib.contextmanager
    def passing(self, found: Iterator[Found]) -> Iterator[Iterator[Found]]:
        """The same results. Their families wait on disk, so memory does not grow with them."""
        if not self.is_wanted:
            yield found
            return
        with contextlib.ExitStack() as stack:
            spools = [stack.enter_context(_spool()) for _ in self._outputs]
            passed = self._spooling(found, spools)
            yield passed
            for _ in passed:  # a reader such as `head` may have stopped before the last query
                pass
            for output, spool in zip(self._outputs, spools, strict=True):
                spool.seek(0)
                _write(output, map(json.loads, spool))

    def _spooling(self, found: Iterator[Found], spools: list[IO[str]]) -> Iterator[Found]:
        names = DistinctNames()
        for each in found:
            assert each.family  # `require_fit` has refused the queries that get none
            name = names.of(plain_name(each.query.name))
            for output, spool in zip(self._outputs, spools, strict=True):
                entry = name, list(output.format.lines(each.family, name))
                with _spool_errors():
                    print(json.dumps(entry), file=spool, flush=True)
            yield each


@contextlib.contextmanager
def _spool_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise AlnsigError(f"cannot write a temporary file: {error.strerror}") from error


def _spool() -> IO[str]:
    with _spool_errors():
        return tempfile.TemporaryFile("w+", encoding="ascii")


def _files_in(inputs: list[str | None]) -> list[str]:
    """A query may be a folder of profiles."""
    folders = [Path(path) for path in inputs if path and os.path.isdir(path)]
    return [str(file) for folder in folders for file in folder.glob("*")]


def _require_free_folder(path: str, place: Path) -> None:
    if place.exists() and (not place.is_dir() or any(place.glob("*"))):
        raise AlnsigError(
            f"{path}: give a folder that is new or empty, so that nothing is replaced"
        )
    if not place.parent.is_dir():
        raise AlnsigError(f"{path}: cannot write: the folder above it is missing")


def _write(output: _Output, families: Iterator[tuple[str, list[str]]]) -> None:
    if not output.is_folder:
        terminal.write_lines((line for _, lines in families for line in lines), output.path)
        return
    try:
        os.makedirs(output.path, exist_ok=True)
    except OSError as error:
        raise AlnsigError(f"{output.path}: cannot write: {error.strerror}") from error
    stems = DistinctNames(str.lower)  # some file systems ignore case
    written = []
    try:
        for name, lines in families:
            stem = stems.of(_NOT_IN_A_FILE_NAME.sub("_", name)[:_LONGEST_STEM])
            path = Path(output.path, stem + output.format.ending)
            terminal.write_lines(lines, str(path))
            written.append(path)
            unfinished_files.add(path)
    except BaseException:
        for path in written:
            path.unlink(missing_ok=True)
        raise
    finally:
        unfinished_files.difference_update(written)
