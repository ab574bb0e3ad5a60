"""Position-specific scores, as a scoring whose second sequence is a profile's own columns."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from alnsig import _limits
from alnsig._errors import AlnsigError, LinearPhaseError
from alnsig._shared import cached_property
from alnsig.scoring.alphabets import molecule_of_alphabet, reverse_complement, standard_letters
from alnsig.scoring.backgrounds import Background, both_sides, is_implied
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.gapless import gapless_lambda
from alnsig.scoring.null_model import Gaps, NullModel
from alnsig.scoring.scaling import FORBIDDEN, exact_scale, to_lattice
from alnsig.scoring.value import Scoring, cost_pair

_AMBIGUOUS = {"B": ("D", "N"), "Z": ("E", "Q")}
_NO_GAPS = Gaps(*4 * [FORBIDDEN])


@dataclass(frozen=True, repr=False)
class ProfileScoring(Scoring):
    """`scores` has a row for each letter, and a column for each position.

    With `ends`, the profile is a motif: it is placed whole, and without gaps.
    """

    forbids: bool = False  # whether the lowest score stands for minus infinity

    @cached_property
    def null(self) -> NullModel:
        """For its columns in random order, which is enough to tell the phase."""
        letters, columns = map(np.array, self.backgrounds)
        scores = np.ascontiguousarray(self.matrix[letters > 0])
        return NullModel(scores, letters[letters > 0], columns, self.gaps, float(self.unit))

    @property
    def length(self) -> int:
        return len(self.scores[0])

    def with_background(self, background: Background, with_stops: bool = False) -> "ProfileScoring":
        letters = _with_background(letter_scoring(self.alphabet), background, with_stops)
        shares = dict(zip(letters.alphabet, letters.backgrounds[0], strict=True))
        sides = tuple(shares[letter] for letter in self.alphabet), self.backgrounds[1]
        return replace(self, backgrounds=sides, origins=letters.origins)

    @cached_property
    def complements(self) -> list[int]:
        return [self.alphabet.find(reverse_complement(letter)) for letter in self.alphabet]

    def with_minus_strand(self) -> "ProfileScoring":
        """The columns of its reverse complement follow its own."""
        both = np.hstack([self.matrix, self.matrix[self.complements, ::-1]])
        return replace(self, scores=tuple(map(tuple, both.tolist())))


@cache
def usual_scoring(molecule: str) -> Scoring:
    return Encoder(ScoringChoice().system(molecule)).system


@cache
def letter_scoring(alphabet: str) -> Scoring:
    """A matrix for targets in these letters. It also marks columns as similar to the consensus."""
    molecule = molecule_of_alphabet(alphabet)
    if molecule != "other" and set(alphabet) <= set(usual_scoring(molecule).alphabet):
        return usual_scoring(molecule)
    stop = "*" * (molecule == "protein" and "*" not in alphabet)
    return Encoder(Scoring.from_match(1, -1, alphabet=alphabet + stop)).system


def _with_background(letters: Scoring, background: Background, with_stops: bool = False) -> Scoring:
    of_targets = both_sides(background)[0]
    if is_implied(of_targets):
        raise AlnsigError("only a substitution matrix implies a background, and a profile does not")
    return letters.with_background(of_targets, with_stops)


def rounded(scores: np.ndarray) -> np.ndarray:
    """To two decimals, or more if the highest is below 1. Thirds and the like stay exact."""
    finite = scores[np.isfinite(scores)]
    decimals = max(2, 2 - math.floor(math.log10(finite.max())))
    scale = exact_scale(finite)
    return scores if scale and scale <= 10**decimals else scores.round(decimals)


def profile_scoring(
    name: str,
    alphabet: str,
    scores: np.ndarray,
    background: Background,
    gap_costs: tuple[Any, Any],
    whole: bool,
) -> ProfileScoring:
    """`scores` has a row for each position. A gap cost of None gets a default in their units."""
    if len(scores) > _limits.PROFILE_COLUMNS:
        raise AlnsigError(
            f"its {len(scores):,} columns are past the limit of {_limits.PROFILE_COLUMNS:,}"
        )
    letters = _with_background(letter_scoring(alphabet), background)
    # No alignment can make up for this.
    lowest = min(-np.maximum(scores.max(axis=1), 0).sum(), scores[np.isfinite(scores)].min())
    forbidden, forbids = math.floor(lowest) - 1, bool(np.isinf(scores).any())
    given = dict(zip(alphabet, np.where(scores == -math.inf, forbidden, scores).T, strict=True))
    matrix, _, unit = to_lattice("the profile", np.array(list(given.values())), [])
    matrix = _with_other_letters(dict(zip(alphabet, matrix, strict=True)), letters)
    backgrounds = letters.backgrounds[0], (1 / len(scores),) * len(scores)

    def scoring(matrix: np.ndarray, gaps: Gaps, unit: Any) -> ProfileScoring:
        rows = tuple(map(tuple, matrix.tolist()))
        return ProfileScoring(
            letters.alphabet,
            rows,
            gaps,
            unit,
            backgrounds,
            name,
            forbids=forbids,
            origins=letters.origins,
        )

    gapless = scoring(matrix, _NO_GAPS, unit)
    if (expected := gapless.null.expected_score * unit) >= 0:
        raise LinearPhaseError(
            f"the expected score of a random letter is {expected:+.3g}, and it must be negative: "
            "give log-odds scores, not counts or frequencies, or subtract a constant from them"
        )
    opens, extends = (
        cost_pair(label, default if cost is None else cost)
        for label, cost, default in zip(
            ("gap_open", "gap_extend"), gap_costs, _usual_gap_costs(gapless), strict=True
        )
    )
    costs = [opens[0] + extends[0], extends[0], opens[1] + extends[1], extends[1]]
    if not all(cost >= 0 for cost in costs):
        raise AlnsigError(f"gap costs must be numbers, not {gap_costs!r}")
    if min(costs[::2]) == math.inf:
        return gapless.in_mode("glocal") if whole else gapless  # type: ignore[return-value]
    matrix, steps, unit = to_lattice("the profile", gapless.in_user_units(matrix), costs)
    return scoring(matrix, Gaps(*steps), unit)


def _with_other_letters(given: dict[str, np.ndarray], letters: Scoring) -> np.ndarray:
    """An unknown letter scores a column's mean, and a stop its lowest. Neither is above -1 step."""
    weights = dict(zip(letters.alphabet, letters.backgrounds[0], strict=True))
    standard = [letter for letter in standard_letters(letters.alphabet) if letter in given]
    mean = np.average([given[c] for c in standard], 0, [weights[c] + 1e-9 for c in standard])
    rows = dict.fromkeys(letters.alphabet, np.minimum(np.floor(mean), -1))
    if letters.molecule == "protein":
        rows |= {code: (given[a] + given[b]) // 2 for code, (a, b) in _AMBIGUOUS.items()}
        rows["*"] = np.minimum(np.min(list(given.values()), axis=0), -1)
    return np.array([(rows | given)[letter] for letter in letters.alphabet], np.int64)


def _usual_gap_costs(gapless: ProfileScoring) -> tuple[float, float]:
    """As many nats as BLOSUM62's 11/1, or as 5/2 under 2/-3 for nucleotides."""
    usual = usual_scoring("nucleotide" if gapless.molecule == "nucleotide" else "protein")
    scale = gapless_lambda(usual.null) / gapless_lambda(gapless.null) * gapless.null.unit
    scale = 1 if 0.7 < scale < 1.3 else scale  # then it is in those very units
    first, extend = usual.costs[:2]
    steps = (max(round(cost * scale / gapless.unit), 1) for cost in (first - extend, extend))
    return gapless.in_user_units(next(steps)), gapless.in_user_units(next(steps))
