"""The scoring that a BLAST command line asks for, by its -task and by BLAST's conventions."""

import math
from dataclasses import replace
from typing import NamedTuple

from alnsig._errors import AlnsigError
from alnsig.cli.options import Shared
from alnsig.formats.reports.dialects import choice_in_dialect, with_program_defaults
from alnsig.scoring.choice import ScoringChoice


class Task(NamedTuple):
    program: str
    scoring: ScoringChoice  # a protein matrix brings its own gap costs


_BLASTN = ScoringChoice(match=2, mismatch=-3, gap_open=5, gap_extend=2)
_BLOSUM62 = ScoringChoice("BLOSUM62")
# Tasks with the same scoring differ only in BLAST's seeds.
TASKS = {
    "megablast": Task("blastn", ScoringChoice(match=1, mismatch=-2, gap_open=0, gap_extend=0)),
    "dc-megablast": Task("blastn", _BLASTN),
    "blastn": Task("blastn", _BLASTN),
    "blastn-short": Task("blastn", ScoringChoice(match=1, mismatch=-3, gap_open=5, gap_extend=2)),
    "blastp": Task("blastp", _BLOSUM62),
    "blastp-fast": Task("blastp", _BLOSUM62),
    "blastp-short": Task("blastp", ScoringChoice("PAM30")),
    "blastx": Task("blastx", _BLOSUM62),
    "blastx-fast": Task("blastx", _BLOSUM62),
    "tblastn": Task("tblastn", _BLOSUM62),
    "tblastn-fast": Task("tblastn", _BLOSUM62),
}
_ALPHABETS = {"blastn": "nucleotide", "blastp": "protein"}  # the other programs translate
_COMPARES = {
    "blastn": "DNA with DNA",
    "blastp": "proteins with proteins",
    "blastx": "translated DNA queries with proteins",
    "tblastn": "protein queries with translated DNA",
    "tblastx": "translated DNA with translated DNA",
}


def translates(task: str) -> bool:
    return TASKS[task].program not in _ALPHABETS


def with_task_alphabet(shared: Shared, task: str, translate: bool) -> Shared:
    """The task says what the sequences are, so there is no need to guess."""
    if translate or shared.alphabet:
        return shared
    return replace(shared, alphabet=_ALPHABETS[TASKS[task].program])


def with_blast_scoring(shared: Shared, task: str | None) -> Shared:
    """The scoring options as BLAST reads them, with the task's for those that were left out."""
    given = shared.scoring
    if shared.saved or not isinstance(given, ScoringChoice):
        return shared  # a calibration states all of its scoring
    choice = given.over(TASKS[task].scoring) if task else given
    if task == "megablast":
        _require_whole_gap_cost(given)
    if choice.gap_open == choice.gap_extend == 0 and not choice.by_match:
        raise AlnsigError(
            "BLAST works out a gap cost of 0 and 0 from -reward and -penalty: give those, or "
            "-task megablast, or other costs with -gapopen and -gapextend"
        )
    choice = choice_in_dialect("blast", choice, "the command line")
    choice = with_program_defaults("blast", choice, molecule=None)
    return replace(
        shared,
        matrix=choice.matrix,
        match=choice.match,
        mismatch=choice.mismatch,
        gap_open=choice.gap_open,
        gap_extend=choice.gap_extend,
    )


def _require_whole_gap_cost(given: ScoringChoice) -> None:
    """megablast's own -gapextend is 0, which would make a gap of any length cost the same."""
    gap_open, gap_extend = given.gap_costs
    if gap_extend is None and gap_open not in (None, 0, math.inf):
        raise AlnsigError("with -task megablast, give -gapextend as well as -gapopen")


def require_program(task: str, program: str) -> None:
    """`program` is the one that the sequences turned out to call for."""
    wanted = TASKS[task].program
    if program != wanted:
        raise AlnsigError(
            f"-task {task} compares {_COMPARES[wanted]}, but these files and options compare "
            f"{_COMPARES[program]}"
        )
