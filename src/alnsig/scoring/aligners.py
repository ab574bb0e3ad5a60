"""Reading and setting a `PairwiseAligner`, in every version of Biopython that alnsig supports."""

import functools
import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np
from Bio.Align import PairwiseAligner

from alnsig import _limits
from alnsig._errors import AlnsigError, warn
from alnsig.scoring import alphabets, guessing
from alnsig.scoring.backgrounds import (
    USUAL,
    Background,
    Origin,
    Settled,
    both_sides,
    letters_named_in,
)
from alnsig.scoring.matrices import identity_matrix
from alnsig.scoring.matrix_files import Matrix
from alnsig.scoring.symbols import Text, are_letters, stand_in_of, stand_ins

_RENAMED = hasattr(PairwiseAligner, "open_internal_deletion_score")  # since Biopython 1.86
_GUESSED = Origin("the sequences'", is_chosen=False)


def gap_attribute(step: str, place: str, kind: str) -> str:
    """The name of a gap score: open or extend; left, internal or right; deletion or insertion."""
    if _RENAMED:
        return f"{step}_{place}_{kind}_score"
    return f"{'query' if kind == 'deletion' else 'target'}_{place}_{step}_gap_score"


@functools.cache
def _gap_attributes(place: str) -> list[str]:
    kinds, steps = ("deletion", "insertion"), ("open", "extend")
    return [gap_attribute(step, place, kind) for kind in kinds for step in steps]


@functools.cache
def _gap_scores(local: bool) -> attrgetter:
    places = ["internal"] if local else ["internal", "left", "right"]
    return attrgetter(*(name for place in places for name in _gap_attributes(place)))


def all_gap_costs(aligner: PairwiseAligner) -> list[float] | None:
    """Internal costs, then left and right ones unless it is local. None for a gap function."""
    try:
        return [0.0 - score for score in _gap_scores(aligner.mode == "local")(aligner)]
    except ValueError:
        return None


def state_of(aligner: PairwiseAligner) -> Hashable:
    """Equal for two aligners only if they score alike. A matrix may be changed in place."""
    matrix, costs = aligner.substitution_matrix, tuple(all_gap_costs(aligner) or ())
    if matrix is None:
        return costs, aligner.match_score, aligner.mismatch_score, aligner.wildcard
    return costs, getattr(matrix, "alphabet", None), matrix.tobytes()


def is_plain_dna(text: Text) -> bool:
    return isinstance(text, str) and text.isascii() and not text.encode().translate(None, b"ACGT")


def alphabet_key(
    aligner: PairwiseAligner, background: Background, texts: Sequence[Text]
) -> Hashable:
    """Equal for two sets of sequences only if `match_matrix` makes the same of them."""
    if all(map(is_plain_dna, texts)):
        return "ACGT" if background is None else frozenset("".join(map(str, texts)))
    matrix = match_matrix(1, 0, aligner.wildcard, background, texts)
    weights: Any = matrix.background or {}  # never a pair here
    return matrix.alphabet, tuple(weights.items()), matrix.symbols


def needs_biopython(aligner: object) -> str | None:
    """Why only Biopython itself can score as this aligner does, if that is so."""
    if not isinstance(aligner, PairwiseAligner):
        return None
    costs = all_gap_costs(aligner)
    if costs is None:
        return "the aligner scores gaps with a function"
    return "the aligner rewards some gaps" if min(costs) < 0 else None


def scores_by_identity(aligner: object) -> bool:
    return isinstance(aligner, PairwiseAligner) and aligner.substitution_matrix is None


def without_gap_scores(aligner: PairwiseAligner) -> PairwiseAligner:
    """An aligner with the same pair scores, from which to take the alphabet and background."""
    plain = PairwiseAligner(mode="local", gap_score=-math.inf)
    if scores_by_identity(aligner):
        plain.match_score, plain.mismatch_score = aligner.match_score, aligner.mismatch_score
        plain.wildcard = aligner.wildcard
    else:
        plain.substitution_matrix = aligner.substitution_matrix
    return plain


def biopython_score(aligner: PairwiseAligner, first: Text, second: Text) -> float:
    def as_taken(text: Text) -> object:
        if isinstance(text, str):
            return text
        by_number = getattr(aligner.substitution_matrix, "alphabet", None) is None
        numeric = by_number and all(isinstance(symbol, int) for symbol in text)
        return np.array(text, np.int32) if numeric else list(text)

    try:
        return aligner.score(as_taken(first), as_taken(second))
    except (TypeError, ValueError) as error:
        raise AlnsigError(f"the aligner cannot score these sequences: {error}") from error


def set_gap_costs(aligner: PairwiseAligner, place: str, costs: Sequence[float]) -> None:
    for name, cost in zip(_gap_attributes(place), costs, strict=True):
        setattr(aligner, name, 0.0 - cost)


def pair_scores(aligner: PairwiseAligner, first: Text, second: Text) -> np.ndarray:
    """What the aligner gives each pair of letters. Match/mismatch tells a from A, and U from T."""
    pairs, matrix = zip(first, second, strict=True), aligner.substitution_matrix
    if matrix is None:
        scores, wildcard = (aligner.mismatch_score, aligner.match_score), aligner.wildcard
        return np.array([0 if wildcard in (a, b) else scores[a == b] for a, b in pairs])
    try:
        return np.array([matrix[a, b] for a, b in pairs])
    except (IndexError, KeyError) as error:
        raise AlnsigError(f"the aligner's matrix lacks a letter: {error}") from error


def gap_score(
    aligner: PairwiseAligner, start: Sequence[int], stop: Sequence[int], last: Sequence[int]
) -> float:
    """Of the gap between two corners, for an aligner that `needs_biopython`."""
    gapped = int(stop[0] > start[0])  # the row that has the gap
    length, position = stop[1 - gapped] - start[1 - gapped], start[gapped]
    if (costs := all_gap_costs(aligner)) is None:
        names = ("insertion_score", "deletion_score")
        function = getattr(
            aligner, (names if _RENAMED else ("target_gap_score", "query_gap_score"))[gapped]
        )
        return function(position, length) if callable(function) else function * length
    place = 0 if aligner.mode == "local" else 1 if position == 0 else 2 * (position == last[gapped])
    first, extend = costs[4 * place + 2 * (1 - gapped) :][:2]
    return -first - (extend * (length - 1) if length > 1 else 0)


def match_matrix(
    match: float,
    mismatch: float,
    wildcard: str | None,
    background: Background,
    sequences: Sequence[Text],
) -> Matrix:
    """The matrix of match/mismatch scores, over the letters that they are being used on.

    Its background follows the bulk of those letters. The wildcard and strays get no weight.
    """
    stated = [letter for side in both_sides(background) for letter in letters_named_in(side)]
    counts: Counter[Hashable] = Counter()
    for sequence in sequences:
        counts.update(sequence[: guessing.SAMPLE_LETTERS])
    del counts[wildcard]
    seen = [*stated, *counts, *(symbol for text in sequences for symbol in dict.fromkeys(text))]
    symbols = list(dict.fromkeys([*seen, wildcard] if wildcard else seen))
    molecule: alphabets.Molecule = "other"
    if are_letters(symbols) and len(symbols) < _limits.ALPHABET_SIZE - 30:
        longest = max(map(len, sequences), default=0)
        molecule = _molecule("".join(map(str, stated)), counts, longest)  # type: ignore[arg-type]
    if molecule == "other":
        matrix = _open_alphabet_matrix(match, mismatch, symbols, counts)
    else:
        known = alphabets.PROTEIN_LETTERS if molecule == "protein" else alphabets.NUCLEOTIDE_LETTERS
        extra = {str(letter) for letter in symbols} - set(known + known.lower())
        letters = known + "".join(sorted(extra | set(wildcard or "") - set(known)))
        usual = alphabets.ROBINSON if molecule == "protein" else dict.fromkeys(alphabets.BASES, 1.0)
        origin = USUAL[molecule]
        folded: Counter[str] = Counter()
        for symbol, count in counts.items():
            folded[str(symbol).upper()] += count
        if molecule == "protein" and folded and guessing.too_few_letters_for_protein(folded):
            usual, origin = guessing.bulk_frequencies(folded), _GUESSED
        weights = Settled({c: weight for c, weight in usual.items() if c != wildcard}, origin)
        matrix = replace(identity_matrix(match, mismatch, letters, letters), background=weights)
    if wildcard:
        letter = stand_in_of(matrix.symbols, matrix.alphabet).get(wildcard, wildcard)
        wild = matrix.alphabet.index(letter)
        matrix.values[wild, :] = matrix.values[:, wild] = 0
    return matrix


def _molecule(stated: str, counts: Counter[str], longest: int) -> alphabets.Molecule:
    if stated:
        return alphabets.molecule_of_alphabet(sorted(stated))
    guess = guessing.guess_from_counts(counts, longest)
    if guess.rival:
        # Chance matches are likelier among four letters, so this guess is the cautious one.
        warn(
            "the sequences could be proteins or nucleotides, and were taken for nucleotides; "
            "to say which, give the background 'robinson' or 'AT50'"
        )
        return "nucleotide"
    return guess.molecule


def _open_alphabet_matrix(
    match: float, mismatch: float, symbols: list[Hashable], counts: Counter[Hashable]
) -> Matrix:
    weights = Settled(guessing.bulk_frequencies(counts) if counts else {}, _GUESSED)
    if are_letters(symbols) and len(symbols) < _limits.ALPHABET_SIZE:
        letters = "".join(sorted(map(str, symbols)))
        matrix = identity_matrix(match, mismatch, letters, letters)
        return replace(matrix, background=weights or None)
    if len(symbols) >= _limits.ALPHABET_SIZE:
        warn(
            f"the sequences have more than {_limits.ALPHABET_SIZE - 1} different symbols; the "
            "chance of a match is worked out as if they had that many, so E-values are cautious"
        )
    letters = stand_ins(min(len(symbols), _limits.ALPHABET_SIZE - 1))
    ranked = tuple(sorted(symbols, key=lambda symbol: -counts[symbol]))
    matrix = identity_matrix(match, mismatch, letters, letters)
    return replace(matrix, background=weights or None, symbols=ranked)
