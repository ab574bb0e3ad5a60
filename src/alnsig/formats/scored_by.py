"""What an annotated alignment keeps of its scoring, and how that is pickled in few bytes."""

import copy
import functools
import pickle
import zlib
from dataclasses import replace
from typing import Any

from alnsig._errors import AlnsigError
from alnsig._shared import cached_property
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.named_matrices import named_matrix
from alnsig.scoring.value import Scoring

SCORED_BY = "_alnsig_encoder"  # the alignment's attribute that holds a `ScoredBy`
# Those of `PairwiseAligner(scoring=...)`, which go by the name of a matrix that they resemble.
_BIOPYTHONS_PRESETS = ("BLASTP", "BLASTN", "MEGABLAST")
_MOST_SCORINGS = 32  # that are remembered; a program seldom has more in use at once


class ScoredBy:
    """The scoring by which writers show an alignment: its span, identities and positives.

    No E-value is made from it, so a pickle need not keep its backgrounds.
    """

    def __init__(self, encoder: Encoder | None) -> None:
        self.encoder = encoder  # None where only Biopython can score the alignment

    def __deepcopy__(self, memo: dict) -> "ScoredBy":
        return self  # it never changes

    def __reduce__(self) -> tuple[Any, tuple]:
        return self._recipe

    @cached_property
    def _recipe(self) -> tuple[Any, tuple]:
        """A function that makes this again, and its arguments: a matrix's name, if that will do."""
        if self.encoder is None:
            return scored_by, (None,)
        system = self.encoder.system
        costs = (*system.costs, *system.end_costs)
        for name in (system.name, *_BIOPYTHONS_PRESETS):
            if _is_made_by(name, costs, self.encoder):
                return _from_name, (name, costs)
        bare = copy.copy(self.encoder)
        bare.system = replace(system)  # without the arrays that it has cached
        return _from_bytes, (zlib.compress(pickle.dumps(bare)),)


# Alignments of one scoring share one `ScoredBy`, so a pickled list of them holds it once.
scored_by = functools.lru_cache(maxsize=_MOST_SCORINGS)(ScoredBy)


def encoder_of(alignment: Any) -> Encoder | None:
    """That of the scoring under which the alignment was last annotated."""
    kept = getattr(alignment, SCORED_BY, None)
    return kept.encoder if isinstance(kept, ScoredBy) else kept  # older pickles hold it bare


def _is_made_by(name: str, costs: tuple[float, ...], encoder: Encoder) -> bool:
    """Whether this matrix and these costs show every alignment as `encoder` does."""
    try:
        made = _from_name(name, costs).encoder
    except AlnsigError:
        return False
    assert made
    with_its_backgrounds = replace(made.system, backgrounds=encoder.system.backgrounds)
    same_letters = made.usual_spellings == encoder.usual_spellings
    return same_letters and with_its_backgrounds == encoder.system


# Saved pickles call the next two by name, so their names and arguments must stay.
@functools.lru_cache(maxsize=_MOST_SCORINGS)
def _from_name(name: str, costs: tuple[float, ...]) -> ScoredBy:
    matrix = named_matrix(name)
    if matrix is None:
        raise AlnsigError(f"this alignment was scored with {name}, which is not installed here")
    return ScoredBy(Encoder(Scoring.build(matrix, list(costs), None)))


@functools.lru_cache(maxsize=_MOST_SCORINGS)
def _from_bytes(compressed: bytes) -> ScoredBy:
    return ScoredBy(pickle.loads(zlib.decompress(compressed)))
