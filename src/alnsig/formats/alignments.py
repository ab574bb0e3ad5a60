"""From a `Hit` to Biopython's `Alignment`, and back."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from Bio.Align import Alignment
from Bio.SeqRecord import SeqRecord

from alnsig._errors import AlnsigError
from alnsig.formats.hit import Hit, code_points
from alnsig.formats.scored_by import SCORED_BY
from alnsig.formats.sequences import Record, qualities_of
from alnsig.formats.text import format_log, printable
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.paths import joined_steps, score_as_drawn, step_cost
from alnsig.scoring.symbols import stand_in_of, text_of


class SearchHit(Alignment):
    """An `Alignment` that shows its E-value when it is printed."""

    source: Hit  # with the reads' qualities and any untranslated DNA, for the writers

    def _summary(self) -> str:
        hit = hit_of(self, {})
        return printable(
            "{} {}-{} against {} {}-{}: ".format(
                hit.query.name, *hit.query_ends, hit.target.name, *hit.target_ends
            )
            + f"E-value {format_log(hit.notes['log evalue'])}, score {hit.score:g}, "
            f"{hit.percent_identity:.0f}% identical"
        )

    def __repr__(self) -> str:
        return f"<Hit of {self._summary()}>"

    def __str__(self) -> str:
        return f"{self._summary()}\n{super().__str__()}"


def to_biopython(hits: list[Hit]) -> Iterator[Alignment]:
    """One query's hits. Those on one chromosome, or one frame of it, share one copy of it."""
    records: dict[tuple[int, int], SeqRecord] = {}
    for hit in hits:
        sides = hit.target, hit.query
        keys = list(zip(map(id, sides), hit.frames, strict=True))
        for record, key, code in zip(sides, keys, hit.codes, strict=True):
            if key not in records and code and key[1]:
                protein = code.translate(record.letters, key[1])
                records[key] = Record(*record[:2], protein, record.place).to_biopython()
            elif key not in records:
                records[key] = record.to_biopython()
        alignment = SearchHit([records[key] for key in keys], np.array(hit.corners))
        alignment.score, alignment.annotations, alignment.source = hit.score, hit.notes, hit
        for side, name in enumerate(("target", "query") if hit.is_translated else ()):
            start, end = (hit.target_ends, hit.query_ends)[side]
            places = {
                "frame": hit.frames[side],
                "start": start,
                "end": end,
                "length": len(sides[side].letters),
            }
            alignment.annotations = alignment.annotations | {
                f"{name} {key}": value for key, value in places.items()
            }
        yield alignment


def hits_of(alignments: Iterable[Alignment]) -> list[Hit]:
    known: dict[tuple, Record] = {}
    return [hit_of(alignment, known) for alignment in alignments]


def hit_of(alignment: Any, known: dict[tuple, Record]) -> Hit:
    """`known` has the records so far, so that sequences without names get different ones."""
    notes = getattr(alignment, "annotations", {})
    if not isinstance(alignment, Alignment) or "log evalue" not in notes:
        raise AlnsigError(
            "this takes a list of alignments from search, annotate or local_alignments"
        )
    corners, score = alignment.coordinates.tolist(), getattr(alignment, "score", 0)
    if isinstance(alignment, SearchHit):
        hit = replace(alignment.source, corners=corners, score=score, notes=notes)
        return hit if "theory evalue" in notes else replace(hit, log_theory_evalue=None)
    encoder = getattr(alignment, SCORED_BY, None)
    target, query = (
        _record(sequence, role, encoder, known)
        for sequence, role in zip(alignment.sequences, ("target", "query"), strict=True)
    )
    if corners[0] and corners[0][0] > corners[0][-1]:
        corners = [row[::-1] for row in corners]
    backward = bool(corners[1]) and corners[1][0] > corners[1][-1]
    turn = np.array([[1], [-1 if backward else 1]])
    shift = np.array([[0], [len(query.letters) * backward]])
    path = joined_steps((np.array(corners, int) * turn + shift).tolist())
    if encoder and not encoder.system.ends and path.size:
        path = _best_run(path, target.letters, query.letters, backward, encoder)
    return Hit(target, query, ((path - shift) * turn).tolist(), score, notes, encoder)


def _best_run(
    path: np.ndarray, target: str, query: str, backward: bool, encoder: Encoder
) -> np.ndarray:
    """The columns that a local aligner scored, as among the padded rows of an MSA."""
    query, system = reverse_complement(query) if backward else query, encoder.system

    def scores(i: int, j: int, next_i: int, next_j: int) -> np.ndarray:
        if i == next_i or j == next_j:
            return np.array([-step_cost(system.gaps, None, (i, j), (next_i, next_j), (0, 0))])
        points = map(code_points, (target[i:next_i], query[j:next_j]))
        return system.matrix[tuple(map(encoder.codes_of, points))]

    return joined_steps(np.clip(path, *score_as_drawn(scores, path, True)[1].T[..., None]).tolist())


def _record(
    sequence: Any, role: str, encoder: Encoder | None, known: dict[tuple, Record]
) -> Record:
    letters = getattr(sequence, "seq", sequence)
    if not getattr(letters, "defined", True):
        pieces, at = list[str](), 0
        for start, end in letters.defined_ranges:
            pieces, at = [*pieces, "N" * (start - at), str(letters[start:end])], end
        letters = "".join(pieces) + "N" * (len(letters) - at)
    text = text_of(letters)
    if encoder and encoder.system.symbols:
        text = "".join(
            map(stand_in_of(encoder.system.symbols, encoder.system.alphabet).__getitem__, text)
        )
    elif not isinstance(text, str):  # words or numbers, each of which gets a letter of its own
        text = "".join(
            known.setdefault(("symbol", s), Record("", "", chr(0xE000 + len(known)), "")).letters
            for s in text
        )
    name = (
        sequence.id if isinstance(sequence, SeqRecord) and sequence.id != "<unknown id>" else None
    )
    if (role, name, text) not in known:
        count = sum(key[:2] == (role, None) for key in known) if name is None else 0
        label = name or role + str(count + 1) * bool(count)
        title = getattr(sequence, "description", "").replace("<unknown description>", "")
        place = f"{role} {len(known) + 1}"
        known[role, name, text] = Record(
            label, title or label, text, place, None, qualities_of(sequence)
        )
    return known[role, name, text]
