"""The options that commands share."""

import functools
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import click

from alnsig._errors import AlnsigError
from alnsig._shared import cached_property
from alnsig.cli import terminal
from alnsig.formats.molecules import ALPHABETS, system_for_sequences
from alnsig.jobs.null_option import sample_of
from alnsig.jobs.scan import with_usable_gaps
from alnsig.scoring.alphabets import molecule_of_alphabet
from alnsig.scoring.background_files import read_background
from alnsig.scoring.backgrounds import (
    Background,
    both_sides,
    is_implied,
    letters_named_in,
    named_background,
)
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.masking import MASKS
from alnsig.scoring.matrices import load_matrix
from alnsig.scoring.modes import MODES
from alnsig.scoring.negative_costs import warn_of_negative_costs
from alnsig.scoring.strands import MATRIX_STRANDS
from alnsig.scoring.system import scoring_of
from alnsig.scoring.value import Scoring
from alnsig.significance.null import NullOptions
from alnsig.significance.space import WEIGHTINGS
from alnsig.statistics import storage
from alnsig.statistics.calibrated import Calibrated
from alnsig.statistics.null_sample import NullSample

option = functools.partial(click.option, show_default=True)
POSITIVE = click.FloatRange(min=0, min_open=True)
COUNT = click.IntRange(min=1)

_SCORES = [
    option("--matrix", metavar="NAME|FILE", help="Substitution matrix.  [proteins: BLOSUM62]"),
    option("--match", type=float, help="Score of identical letters.  [nucleotides: 2]"),
    option("--mismatch", type=float, help="Score of different letters.  [nucleotides: -3]"),
]
_GAP_COSTS = [
    option("--gap-open", type=float,
           help="Cost of a gap; inf forbids gaps.  [proteins: 11, nucleotides: 5]"),
    option("--gap-extend", type=float,
           help="Cost of each of its letters.  [proteins: 1, nucleotides: 2]"),
]  # fmt: skip
_USE = [
    option("--mode", type=click.Choice(MODES),
           help="global: whole against whole. semiglobal: the same, with free end gaps. "
                "glocal: the whole query, or second sequence, inside the other.  [default: local]"),
    option("--calibration", "calibration_file", metavar="FILE",
           help="Use what calibrate --json saved."),
]  # fmt: skip
_LETTERS = [
    option("--background", "background_names", metavar="NAME|FILE", multiple=True,
           help="robinson, uniform, implied, AT60 and the like, or a file. Twice for two."),
    option("--alphabet", type=click.Choice(ALPHABETS),
           help="What the sequences are, in place of a guess."),
]  # fmt: skip
_WORK = [
    option("--seed", type=click.IntRange(min=0), default=0, help="Seed of every simulation."),
    option("--threads", type=COUNT, help="Threads to use.  [default: all cores]"),
    option("--cache/--no-cache", default=True, help="Use shipped and cached calibrations."),
    option("-o", "--output", metavar="FILE", help="Write here, whole or not at all."),
]  # fmt: skip

composition = option(
    "--composition/--no-composition", default=True, help="Allow for each pair's own letters."
)
null = option(
    "--null", metavar="FILE", help="Judge chance by these real, mostly unrelated sequences."
)
mask = option(
    "--mask", type=click.Choice(MASKS), help="Mask lower case, or the repeats that tantan finds."
)
matrix_strand = option(
    "--matrix-strand",
    type=click.Choice(MATRIX_STRANDS),
    help="Whose plus strand a DNA matrix scores.  [default: as its file states, or target]",
)
db_size = option("--db-size", type=POSITIVE, help="Number of sequences that were searched.")
db_letters = option("--db-letters", type=POSITIVE, help="Number of letters that were searched.")
weighting = option(
    "--weighting",
    type=click.Choice(WEIGHTINGS),
    help="What chance hits are counted by.  [proteins: sequences, nucleotides: letters]",
)


def genetic_codes(command: Callable[..., None]) -> Callable[..., None]:
    for name, side in (("--db-genetic-code", "database"), ("--query-genetic-code", "queries")):
        command = option(name, metavar="CODE", help=f"The same, for the {side} alone.")(command)
    text = "NCBI's number or name, for translated DNA."
    return option("--genetic-code", default="1", metavar="CODE", help=text)(command)


outfmt = option(
    "--outfmt",
    default="table",
    help="table, pairwise, json, csv, sam, gff, or BLAST's 5, 6, 7 and 10, "
    'as in "6 sseqid evalue".',
)


@dataclass(frozen=True)
class Shared:
    matrix: str | None = None
    match: float | None = None
    mismatch: float | None = None
    gap_open: float | None = None
    gap_extend: float | None = None
    mode: str | None = None
    calibration_file: str | None = None
    background_names: tuple[str, ...] = ()
    alphabet: str | None = None
    seed: int = 0
    threads: int | None = None
    cache: bool = True
    output: str | None = None

    @property
    def work(self) -> dict[str, Any]:
        return {"seed": self.seed, "threads": self.threads, "cache": self.cache}

    def null_options(self, composition: bool, null: str | None = None) -> NullOptions:
        sample = sample_of(null, self.scoring, self.seed)
        return NullOptions(
            composition, self.saved, self.seed, self.cache, self.threads, sample=sample
        )

    def protect(self, inputs: Sequence[str | None] = (), plot: str | None = None) -> None:
        named = self.matrix, self.calibration_file, *self.background_names
        terminal.protect_inputs([self.output, plot], [*inputs, *named])

    @cached_property
    def saved(self) -> Calibrated | None:
        if self.calibration_file and self.background_names:
            raise AlnsigError("a calibration has its own background; leave out --background")
        return storage.load(self.calibration_file) if self.calibration_file else None

    @property
    def calibrated(self) -> Scoring | None:
        return self.saved.scoring if self.saved else None

    @cached_property
    def scoring(self) -> ScoringChoice | Scoring:
        """The scoring options, over the scoring of a saved calibration if there is one."""
        # Other programs take the mismatch as a penalty, and a positive score for it has no use.
        mismatch = None if self.mismatch is None else -abs(self.mismatch)
        warn_of_negative_costs(self.gap_open, self.gap_extend)
        gap_open = None if self.gap_open is None else abs(self.gap_open)
        gap_extend = None if self.gap_extend is None else abs(self.gap_extend)
        choice = ScoringChoice(self.matrix, self.match, mismatch, gap_open, gap_extend, self.mode)
        if self.saved is None:
            return choice
        saved = self.saved.scoring
        if choice in (ScoringChoice(), ScoringChoice(mode=saved.mode)):
            return saved
        first, extend = saved.costs[:2]
        scores = load_matrix(saved.to_aligner().substitution_matrix)
        matrix = replace(scores, matrix_strand=saved.matrix_strand)
        mode = saved.mode if saved.mode in MODES and not choice.stated_mode else None
        stated = ScoringChoice(matrix, None, None, first - extend, extend, mode)
        return choice.over(stated)

    @property
    def is_local(self) -> bool:
        """By the option, or else by what a matrix file or a calibration states."""
        scoring = self.scoring
        mode = scoring.stated_mode if isinstance(scoring, ScoringChoice) else scoring.mode
        return mode in (None, "local")

    @cached_property
    def background(self) -> Background:
        if len(self.background_names) > 2:
            raise AlnsigError("give --background at most twice: for the first and second sequence")
        sides = [self._one_background(name) for name in self.background_names]
        return tuple(sides) if len(sides) == 2 else sides[0] if sides else None

    def _one_background(self, name: str) -> Any:
        if (
            named_background(name, "ACGT") is not None
            or is_implied(name)
            or name.lower() == "database"
        ):
            return name
        if not os.path.exists(name):
            raise AlnsigError(
                f"{name}: no such background or file; the names are robinson, uniform, implied, "
                "a base content such as AT60 or GC41, and, for a search, database"
            )
        matrix = getattr(self.scoring, "loaded_matrix", None)
        return read_background(name, matrix.alphabet if matrix else None)

    def system(self) -> Scoring:
        """The scoring system of a command that reads no sequences."""
        scoring = self.scoring
        if isinstance(scoring, ScoringChoice):
            scoring = scoring.system(self.alphabet or self._molecule_of_background())
        return scoring_of(scoring, self.background)

    def system_with_a_lambda(self, sample: NullSample | None = None) -> Scoring:
        """The letters of a null `sample` decide what the options leave open."""
        if sample:
            named = [(sample.name, sample.texts)]
            system = system_for_sequences(self.scoring, named, self.alphabet, self.background)
        else:
            system = self.system()
        return with_usable_gaps(system, self.scoring, **self.work)

    def _molecule_of_background(self) -> str | None:
        letters = letters_named_in(both_sides(self.background)[0])
        return molecule_of_alphabet(sorted(map(str, letters))) if letters else None


def shared(gaps: bool = True) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add the shared options, which reach the command as its first argument."""
    scoring = _SCORES + _GAP_COSTS + _USE if gaps else _SCORES
    return _gathering(scoring + _LETTERS + _WORK)


def first_scoring(command: Callable[..., None]) -> Callable[..., None]:
    """As `shared`, but only those of a scoring that training starts from."""
    return _gathering(_SCORES + _GAP_COSTS + _WORK)(command)


def _gathering(added: list[Callable]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def gathered(**values: Any) -> None:
            names = [field.name for field in fields(Shared) if field.name in values]
            command(Shared(**{name: values.pop(name) for name in names}), **values)

        decorated: Callable[..., None] = gathered
        for add in reversed(added):
            decorated = add(decorated)
        return decorated

    return decorate
