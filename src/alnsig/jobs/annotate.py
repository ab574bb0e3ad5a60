"""E-values on Biopython's own alignments."""

import copy
import functools
import weakref
from typing import Any, TypeVar

import numpy as np
from Bio.Align import Alignment, PairwiseAligner, PairwiseAlignments

from alnsig._errors import AlnsigError, warn
from alnsig._work import require_positive
from alnsig.jobs.lazy_alignments import annotate_lazily
from alnsig.scoring.aligners import matching_score
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.paths import gap_cost, path_score
from alnsig.scoring.symbols import Text, text_of
from alnsig.scoring.system import Aligner, scoring_of
from alnsig.significance.pairs import PairJudge
from alnsig.statistics.calibration import Calibration, law_of

Annotated = TypeVar("Annotated", Alignment, PairwiseAlignments)

_judge_for = functools.lru_cache(maxsize=32)(PairJudge)
_warned: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()


def annotate(
    alignment: Annotated,
    aligner: Aligner,
    background: Background = None,
    *,
    db_size: float = 1,
    composition: bool = True,
    calibration: Calibration | None = None,
    seed: int = 0,
    cache: bool = True,
) -> Annotated:
    """Say how likely an alignment is to have arisen by chance.

    Parameters
    ----------
    alignment : Bio.Align.Alignment, or the result of ``aligner.align``
        An alignment of two sequences. The result of ``aligner.align`` is annotated as it is read.
    aligner : Bio.Align.PairwiseAligner or ScoringSystem
        The one that made the alignment.
    background : str, mapping or pair of them, optional
        The letter frequencies of random sequences, as for `ScoringSystem.from_matrix`.
    db_size : float
        The number of sequences that were tried. It multiplies the E-value.
    composition : bool
        Whether to allow for the letters of these two sequences.
    calibration : Calibration, optional
        A saved calibration of this scoring, to use in place of a new one.
    seed : int
        The seed of any simulation.
    cache : bool
        Whether to use shipped and cached calibrations.

    Returns
    -------
    Bio.Align.Alignment, or the result of ``aligner.align``
        The object that was given. Its ``annotations`` now hold "evalue", "log evalue" and "pvalue",
        and, where the scoring has a lambda, "bit score" and "biased composition".

    Notes
    -----
    The E-value is K m n exp(-lambda x) [1]_, corrected for finite lengths and for composition as
    docs/theory.md describes.

    References
    ----------
    .. [1] S. Karlin and S. F. Altschul (1990), PNAS 87, 2264-2268.

    Examples
    --------
    >>> from Bio.Align import PairwiseAligner
    >>> aligner = PairwiseAligner(scoring="blastp", mode="local")
    >>> alignment = aligner.align("MKWVTFISLLFLFSSAYS", "MKWVTFLLLLFISGSAFS")[0]
    >>> annotate(alignment, aligner).annotations["evalue"] < 1e-6
    True
    """
    if not isinstance(alignment, Alignment | PairwiseAlignments) or len(alignment.sequences) != 2:
        raise AlnsigError("annotate takes an alignment of two sequences, or aligner.align's result")
    require_positive("db_size", db_size)
    texts = [text_of(sequence) for sequence in alignment.sequences]
    judge = _judge_for(
        scoring_of(aligner, background, texts), law_of(calibration), composition, seed, cache
    )
    if judge.linear_phase and _warned.get(aligner) != judge.linear_phase:
        _warned[aligner] = judge.linear_phase
        warn(judge.linear_phase)
    annotator = _Annotator(judge, texts, db_size, aligner)
    if isinstance(alignment, Alignment):
        return annotator(alignment)
    annotate_lazily(alignment, annotator)
    return alignment


class _Annotator:
    def __init__(self, judge: PairJudge, texts: list[Text], db_size: float, aligner: Any) -> None:
        self._judge, self._texts, self._db_size = judge, texts, db_size
        self._by_match = None
        if isinstance(aligner, PairwiseAligner) and aligner.substitution_matrix is None:
            self._by_match = copy.copy(aligner)  # alignments may be taken after it has changed
        self._known: dict[tuple, dict[str, Any]] = {}

    def __call__(self, alignment: Any) -> Any:
        found = self.annotations(alignment.coordinates, getattr(alignment, "score", None))
        alignment.annotations = {**getattr(alignment, "annotations", {}), **found}
        return alignment

    def annotations(self, coordinates: np.ndarray, score: float | None) -> dict[str, Any]:
        coordinates, texts, encoded = np.array(coordinates), [], []
        for row, (text, place) in enumerate(zip(self._texts, ("first", "second"), strict=True)):
            if coordinates.size and coordinates[row, 0] > coordinates[row, -1]:
                text, coordinates[row] = reverse_complement(str(text)), len(text) - coordinates[row]
            texts.append(text)
            encoded.append(self._judge.encoder.encode(text, f"the {place} sequence"))
        first, second = encoded
        system = self._judge.system
        if self._by_match:
            rescored = matching_score(self._by_match, texts[0], texts[1], coordinates)
            rescored -= system.in_user_units(gap_cost(system.gaps, coordinates))
        else:
            level = path_score(system.matrix, system.gaps, first, second, coordinates)
            rescored = system.in_user_units(level)
        if score is None:
            score = rescored
        elif abs(score - rescored) > self._rounding(coordinates) + 1e-6 * score:
            raise AlnsigError(
                f"the alignment's score is {score:g}, but {system} gives it {rescored:g}: pass "
                "the aligner that made it"
            )
        # Equally good alignments can be very many, and a simulated p-value is the same for all.
        ends = coordinates[:, [0, -1]].ravel() if coordinates.size else ()
        key = () if self._judge.linear_phase else tuple(ends)
        if key not in self._known:
            self._known[key] = self._judge.of_sequences(
                score, first, second, coordinates, self._db_size
            )
        return self._known[key]

    def _rounding(self, coordinates: np.ndarray) -> float:
        """How far rounding may have moved the score. Only fine lattices come from rounding."""
        system = self._judge.system
        if np.abs(system.matrix).max() < 100 or not coordinates.size:
            return 0.0
        return float(system.unit) * np.ptp(coordinates, axis=1).sum() / 2
