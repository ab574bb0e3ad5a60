"""Remembering the theory of each aligner, while still noticing an aligner that has been changed."""

import functools
import weakref
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from Bio.Align import PairwiseAligner

from alnsig._errors import warn
from alnsig.scoring import aligners
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.symbols import Text
from alnsig.scoring.system import Aligner, scoring_of
from alnsig.significance.theory import Theory
from alnsig.statistics.gumbel import GumbelLaw

_MOST_REMEMBERED = 256
_theory_of_scoring = functools.lru_cache(maxsize=32)(Theory)
_by_state: dict[Hashable, tuple[Theory, object]] = {}
_warned: weakref.WeakKeyDictionary[Aligner, str] = weakref.WeakKeyDictionary()


class Options(NamedTuple):
    background: Background
    db_size: float
    composition: bool
    law: GumbelLaw | None
    seed: int
    cache: bool
    exact: bool


def theory_for(aligner: Aligner, texts: Sequence[Text], options: Options) -> Theory:
    background, _, composition, law, seed, cache, exact = options
    state = aligners.state_of(aligner) if isinstance(aligner, PairwiseAligner) else id(aligner)
    letters: Hashable = None
    # Shuffles of a pair need no guess at what its letters are.
    if not aligners.scores_by_identity(aligner) or (composition and aligner.mode != "local"):  # type: ignore[union-attr]
        texts = ()
    else:
        letters = aligners.alphabet_key(aligner, background, texts)
    key = state, letters, _frozen(background), composition, id(law), seed, cache, exact
    known = _by_state.get(key)
    if known is None:
        system = scoring_of(aligner, background, texts)
        if len(_by_state) >= _MOST_REMEMBERED:
            _by_state.clear()
        # What the key names by its address is kept, so that nothing else can take that address.
        kept = law, None if isinstance(aligner, PairwiseAligner) else aligner
        theory = _theory_of_scoring(system, law, composition, seed, cache, None, exact)
        known = _by_state[key] = theory, kept
    theory = known[0]
    if theory.linear_phase and _warned.get(aligner) != theory.linear_phase:
        _warned[aligner] = theory.linear_phase
        warn(theory.linear_phase)
    return theory


def _frozen(background: object) -> Hashable:
    if background is None or isinstance(background, str):
        return background
    if hasattr(background, "items"):
        return tuple((letter, repr(weight)) for letter, weight in background.items())
    return tuple(map(_frozen, background)) if isinstance(background, Sequence) else repr(background)
