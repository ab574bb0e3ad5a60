"""For `--fast` on DNA: whether seeds suit a search, and how well a seeded place must score."""

import math
from typing import NamedTuple

import numpy as np

from alnsig.engines.seeds import NO_BASE, seedable_words
from alnsig.scoring.profiles import ProfileScoring
from alnsig.scoring.strands import scores_of_bases
from alnsig.scoring.value import Scoring
from alnsig.significance.space import SearchSpace
from alnsig.statistics.gumbel import GumbelLaw

# How many places chance may give one strand of a query, in all the database. After the test without
# gaps that is one for so many of its letters, up to a limit. Fewer lose hits, and more cost time.
_LETTERS_A_GAPLESS_PLACE = 15
_MOST_GAPLESS_PLACES = 2000
_GAPPED_PLACES = 0.1  # or more, if the user or the database check wants weaker hits
SEEN_RANK = 1  # the database check counts chance hits up to this expected rank
_ALL_NATS = 50  # an E-value this high asks for every place
_DROP_NATS = 14  # an extension without gaps gives up after losing this much: 7 mismatches at 2/-3
_LEAST_RECORD = 57  # letters, which hold _LEAST_WORDS words
_LEAST_WORDS = 40  # a query with fewer can have a significant hit in which no seed matches


class SeedFilter(NamedTuple):
    """Its scores are in steps."""

    bases: np.ndarray  # for each letter: 0 to 3, or NO_BASE
    nats_a_step: float
    starts: float  # Gumbel's K, times the letters of the database
    log_searches: float  # an E-value is for this many times one strand against those letters

    @property
    def drop(self) -> int:
        return math.ceil(_DROP_NATS / self.nats_a_step)

    def least_without_gaps(self, query_lengths: np.ndarray) -> np.ndarray:
        places = np.minimum(query_lengths / _LETTERS_A_GAPLESS_PLACE, _MOST_GAPLESS_PLACES)
        return self._reached_by(places, query_lengths)

    def least_with_gaps(self, query_lengths: np.ndarray, log_evalue: float) -> np.ndarray:
        """`log_evalue` is the highest that is wanted."""
        wanted = math.exp(min(log_evalue - self.log_searches, _ALL_NATS))
        return self._reached_by(max(_GAPPED_PLACES, wanted), query_lengths)

    def _reached_by(self, places: np.ndarray | float, query_lengths: np.ndarray) -> np.ndarray:
        nats = np.log(self.starts * query_lengths / places)
        return np.ceil(nats / self.nats_a_step).astype(np.int64)

    def suits(self, query: np.ndarray) -> bool:
        return seedable_words(query, self.bases) >= _LEAST_WORDS


def rewards_a_mismatch(system: Scoring) -> bool:
    """Of two bases, as a bisulfite matrix does. Its hits need not have a run of equal ones."""
    scores = scores_of_bases(system.alphabet, system.matrix)
    return scores is not None and scores[~np.eye(NO_BASE, dtype=bool)].max() > 0


def seed_filter_for(
    system: Scoring, law: GumbelLaw | None, space: SearchSpace
) -> SeedFilter | None:
    """None unless the scoring has a lambda and likes equal bases best, and records are long."""
    if system.molecule != "nucleotide" or law is None or isinstance(system, ProfileScoring):
        return None
    scores = scores_of_bases(system.alphabet, system.matrix)
    if scores is None or scores.diagonal().min() <= 0 or rewards_a_mismatch(system):
        return None
    letters = system.alphabet.upper().replace("U", "T")
    bases = np.array(["ACGT".find(letter) % (NO_BASE + 1) for letter in letters])
    is_short = space.class_lengths < _LEAST_RECORD
    if space.class_sizes[is_short].sum() > space.class_sizes[~is_short].sum():
        return None
    # Counted by sequences, a hit on the shortest record is judged as if all were that short.
    lengths = space.class_lengths if space.by_letters else space.class_lengths.min()
    database_letters = float((lengths * space.class_sizes).sum())
    log_searches = math.log(space.query_readings) + space.log_scale
    return SeedFilter(
        bases, law.lambda_ * float(system.unit), law.K * database_letters, log_searches
    )
