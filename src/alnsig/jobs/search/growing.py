"""From a query and its significant hits to the profile of the next round."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from alnsig.estimation.tails.profile_law import is_plainly_logarithmic
from alnsig.formats.hit import Hit, code_points
from alnsig.formats.sequences import Record
from alnsig.jobs.profile import Profile, profile_of, scoring_of_profile
from alnsig.pipeline.settings import Settings
from alnsig.pipeline.stages import Inputs
from alnsig.scoring.alphabets import standard_letters
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.families import column_odds
from alnsig.scoring.gapless import gapless_lambda
from alnsig.scoring.profiles import usual_scoring
from alnsig.scoring.value import Scoring
from alnsig.significance.choose import choose_null
from alnsig.significance.null import Null
from alnsig.significance.pair import Pair
from alnsig.statistics.simple_repeats import without_repeats

# These three were chosen on the half of SCOP40 that benchmarks/iteration.py leaves out.
_LARGEST_STEP = 1 / 6  # nats; a profile's scores are rounded to this or finer: half of BLOSUM62's
_OPENING_SHARE = 0.8  # of the matrix's cost; a profile tells better where a gap belongs
_REMOTE_MATRIX = "VTML200"  # for pseudocounts, in place of BLOSUM62
_DEARER = 1.125 ** np.arange(8)  # times that cost, in turn, while it is too near the linear phase


class Seed(NamedTuple):
    """What every profile of one query starts from."""

    encoder: Encoder  # with the query's matrix, or the usual one for a profile
    codes: np.ndarray  # the query's letters, with the unknown letter for a masked one
    own: Scoring  # the first round's scoring, whose units, gap costs and background are kept
    null: Null  # of the matrix; it tells which hits are biased
    is_a_profile: bool

    @staticmethod
    def of_sequence(number: int, inputs: Inputs) -> "Seed":
        queries, encoder = inputs.queries, inputs.encoder
        record = queries.records[number]
        codes = queries.reading.encoder.encode(record.letters, record.place)
        null = inputs.statistics.null
        if null.discounts_repeats:  # which a profile's law does not
            codes = without_repeats(codes, encoder.system.matrix, encoder.unknown)
        return Seed(encoder, codes, inputs.system, null, is_a_profile=False)

    @staticmethod
    def of_profile(profile: Profile, inputs: Inputs, settings: Settings) -> "Seed":
        encoder = Encoder(inputs.queries.reading.encoder.system)
        codes = encoder.encode(profile.consensus, profile.name)
        own = inputs.system
        own = replace(own, scores=tuple(row[: len(codes)] for row in own.scores))  # the plus strand
        null = choose_null(encoder.system, settings.null_options(None, None))
        return Seed(encoder, codes, own, null, is_a_profile=True)

    def profile_with(self, query: Record, rows: list[str]) -> Profile:
        """It has a position for each of the query's."""
        matrix, own, unknown = self.encoder.system, self.own, self.encoder.unknown
        alphabet = standard_letters(matrix.alphabet).replace(matrix.alphabet[unknown], "")
        used = [matrix.alphabet.index(letter) for letter in alphabet]
        chances = np.array(own.backgrounds[0])[used]
        lambda_ = gapless_lambda(own.null) / own.null.unit  # per unit of the user's scores
        first_scores = own.user_scores[used].T  # a row for each position, or for each letter
        if not self.is_a_profile:
            first_scores = first_scores[self.codes]

        # A profile's own scores stand in for the family that it was made from.
        prior = np.exp(lambda_ * first_scores) if self.is_a_profile else None
        codes = np.array([self.codes, *map(self._codes_of_row, rows)])
        with np.errstate(divide="ignore"):  # a letter that is forbidden, and unseen, stays so
            scores = (
                np.log(column_odds(codes, _for_pseudocounts(matrix), used, chances, prior))
                / lambda_
            )
        step = float(own.unit) / math.ceil(lambda_ * own.unit / _LARGEST_STEP)
        scores = np.round(scores / step) * step
        is_masked = self.codes == unknown
        scores[is_masked] = first_scores[is_masked]

        background = dict(zip(alphabet, chances.tolist(), strict=True))
        cheapest = 1 if self.is_a_profile else _OPENING_SHARE
        for share in cheapest * _DEARER:
            costs = self._gap_costs(share, step)
            profile = profile_of(query.name, scores, alphabet, query.letters, background, costs)
            if is_plainly_logarithmic(scoring_of_profile(profile)):
                break
        return profile

    def _gap_costs(self, share: float, step: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The costs of opening and of extending, each for deletions and for insertions."""
        firsts, extends = np.reshape(self.own.costs, (2, 2)).T
        opens = firsts - np.where(np.isinf(firsts), 0, extends)
        opens = np.round(share * opens / step) * step
        return tuple(opens.tolist()), tuple(extends.tolist())

    def _codes_of_row(self, row: str) -> np.ndarray:
        """The query fills the columns that a hit does not reach. A gap is an unknown letter."""
        is_letter = code_points(row) != ord("-")
        codes = np.full(len(row), self.encoder.unknown, np.uint8)
        codes[is_letter] = self.encoder.encode(row.replace("-", ""), "a hit")
        start, end = np.flatnonzero(is_letter)[[0, -1]]
        codes[:start] = self.codes[:start]
        codes[end + 1 :] = self.codes[end + 1 :]
        return codes

    def biased_among(self, hits: list[Hit], by_a_profile: bool) -> list[Hit]:
        """A profile's law flags none, so its hits are put to the matrix's law."""
        if not by_a_profile:
            return [hit for hit in hits if hit.notes.get("biased composition")]
        verdicts = self.null.judge(list(map(self._pair_of, hits))) if hits else []
        return [hit for hit, verdict in zip(hits, verdicts, strict=True) if verdict.biased]

    def _pair_of(self, hit: Hit) -> Pair:
        """Of just the aligned letters."""
        query, target = (self.encoder.encode(row.replace("-", ""), "a hit") for row in hit.rows)
        in_query, in_target = np.cumsum([(0, 0), *hit.steps], axis=0).T.tolist()
        return Pair(target, query, (in_target, in_query), of_interest=-math.inf)


@lru_cache(1)
def _for_pseudocounts(system: Scoring) -> Scoring:
    """The user's own matrix, unless that is the usual one for proteins."""
    if system.scores != usual_scoring("protein").scores:
        return system
    remote = Encoder(Scoring.from_matrix(_REMOTE_MATRIX))
    order = remote.encode(system.alphabet, _REMOTE_MATRIX)
    scores = remote.system.matrix[np.ix_(order, order)]
    return replace(system, scores=tuple(map(tuple, scores.tolist())))


def row_along_query(hit: Hit) -> str:
    """The target's letter at each of the query's positions, or "-"."""
    letters = "".join(own for other, own in zip(*hit.rows, strict=True) if other != "-")
    start, _ = hit.query_ends
    return ("-" * (start - 1) + letters).ljust(len(hit.query.letters), "-")
