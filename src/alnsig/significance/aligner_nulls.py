"""Remembering the null model of each aligner, while still noticing an aligner that has changed."""

import functools
import os
import weakref
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from Bio.Align import PairwiseAligner

from alnsig._errors import warn
from alnsig.scoring import aligners
from alnsig.scoring.backgrounds import is_a_file
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.masking import encoder_for
from alnsig.scoring.symbols import Text
from alnsig.scoring.system import Aligner, scoring_of
from alnsig.significance.choose import choose_null
from alnsig.significance.independence import IndependenceWatch
from alnsig.significance.null import Null, NullOptions


class AlignerNull(NamedTuple):
    encoder: Encoder | None  # None where only Biopython can score as the aligner does
    null: Null


_MOST_REMEMBERED = 256
_encoder_of = functools.lru_cache(maxsize=32)(encoder_for)  # it warns of a lacking letter only once
_by_state: dict[Hashable, tuple[AlignerNull, object]] = {}
_warned: weakref.WeakKeyDictionary[Aligner, str] = weakref.WeakKeyDictionary()
_watches: dict[int, IndependenceWatch] = {}  # by address, since hashing a matrix is slow


def null_of_aligner(aligner: Aligner, texts: Sequence[Text], options: NullOptions) -> AlignerNull:
    """`texts` tell what the letters are, where the aligner has no matrix."""
    # Each of these options needs affine gap costs, and `scoring_of` says so.
    if aligners.needs_biopython(aligner) and not (
        options.exact or options.calibration or options.sample or options.mask
    ):
        return AlignerNull(None, choose_null(None, options, aligner))
    letters: Hashable = None
    if options.real_sample:
        texts = options.real_sample.texts
    elif _guesses_its_letters(aligner, options):
        letters = aligners.alphabet_key(aligner, options.background, texts)
    else:
        texts = ()
    is_biopythons = isinstance(aligner, PairwiseAligner)
    state = aligners.state_of(aligner) if is_biopythons else id(aligner)
    key = state, letters, _key_of(options)
    remembered = _by_state.get(key)
    if remembered is None:
        system = scoring_of(aligner, options.background, texts)
        encoder = _encoder_of(system.with_matrix_strand(options.matrix_strand), options.mask)
        # Biopython would compare the letters as they are written, and so unmasked.
        may_compare = is_biopythons and not options.mask
        null = choose_null(encoder.system, options, aligner if may_compare else None)
        if len(_by_state) >= _MOST_REMEMBERED:
            _by_state.clear()
        # What the key names by its address is kept, so that nothing else can take that address.
        kept = options.calibration, None if is_biopythons else aligner
        remembered = _by_state[key] = AlignerNull(encoder, null), kept
    found, _ = remembered
    if found.null.caveat and _warned.get(aligner) != found.null.caveat:
        _warned[aligner] = found.null.caveat
        warn(found.null.caveat)
    return found


def watch_of(aligner: Aligner) -> IndependenceWatch:
    """All calls with one aligner count as one run, so that a loop warns only once."""
    watch = _watches.get(id(aligner))
    if watch is None:
        watch = _watches[id(aligner)] = IndependenceWatch()
        weakref.finalize(aligner, _watches.pop, id(aligner), None)
    return watch


def _guesses_its_letters(aligner: Aligner, options: NullOptions) -> bool:
    """A match/mismatch aligner has no alphabet. Shuffles need none, so a global one is spared."""
    if not aligners.scores_by_identity(aligner):
        return False
    is_local = aligner.mode == "local"  # type: ignore[union-attr]
    return is_local or not options.composition or bool(options.mask)


def _key_of(options: NullOptions) -> Hashable:
    """A calibration goes by its address, since hashing it takes longer than a verdict."""
    if options.calibration is None and options.background is None:
        return options
    plain = options._replace(calibration=None, background=None)
    return plain, id(options.calibration), _frozen(options.background)


def _frozen(background: Any) -> Hashable:
    if is_a_file(background) and os.path.exists(background):  # it may be written again
        status = os.stat(background)
        return os.path.abspath(background), status.st_mtime_ns, status.st_size
    if background is None or isinstance(background, str):
        return background
    if hasattr(background, "items"):
        return tuple((letter, repr(weight)) for letter, weight in background.items())
    return tuple(map(_frozen, background)) if isinstance(background, Sequence) else repr(background)
