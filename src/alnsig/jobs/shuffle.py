"""A significance test for any aligner: compare a score with those of shuffled sequences."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from Bio.Align import PairwiseAligner

from alnsig._errors import AlnsigError
from alnsig._estimate import binomial_interval
from alnsig._work import Seeds, ordered_map, report_progress, require_count
from alnsig.estimation.tails.shuffling import shuffles as shuffled
from alnsig.kernels.random import new_state
from alnsig.scoring import aligners
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.pair_codes import PairCodes, codes_by_identity, pair_codes
from alnsig.scoring.scaling import exact_scale
from alnsig.scoring.symbols import SequenceLike, Text, joined, text_of
from alnsig.scoring.system import Aligner, ScoringSystem, scoring_of
from alnsig.scoring.value import Scoring
from alnsig.significance.letter_case import spelled_for_biopython

Scorer = Callable[[np.ndarray], list[float]]

_BATCH = 192  # shuffles to a seed
_ROUNDING = 1e-9  # scores that differ by less than this share are equal
_NO_SPREAD = 1e-12  # a standard deviation below this share of the score is only rounding


@dataclass(frozen=True)
class ShuffleResult:
    """The result of `shuffle_test`, which has an example.

    Attributes
    ----------
    score : float
        The pair's own score.
    z_score, z_score_error : float
        Standard deviations above the shuffles' mean, and one standard error of that. Alignment
        scores are not normal, so do not turn a z-score into a p-value.
    pvalue : float
        (1 + k) / (1 + N), where k of N shuffles score at least as much.
    pvalue_interval : tuple of float
        Clopper and Pearson's exact 95% interval.
    scores : array
        Those of the shuffles.
    """

    score: float
    z_score: float
    z_score_error: float
    pvalue: float
    pvalue_interval: tuple[float, float]
    scores: np.ndarray = field(repr=False, compare=False)

    def __str__(self) -> str:
        low, high = self.pvalue_interval
        return (
            f"Score {self.score:g}; {len(self.scores)} shuffles score {self.scores.mean():.4g} on "
            f"average, with standard deviation {self.scores.std(ddof=1):.3g}\n"
            f"z-score {self.z_score:.2f} +/- {self.z_score_error:.2f}, "
            f"p-value {self.pvalue:.3g} (95% interval {low:.2g} to {high:.2g})"
        )


def shuffle_test(
    aligner: Aligner,
    a: SequenceLike,
    b: SequenceLike,
    shuffles: int = 1000,
    *,
    window: int | None = None,
    dinucleotides: bool = False,
    seed: int = 0,
    threads: int | None = None,
) -> ShuffleResult:
    """Rank a pair's score among the scores that it gets when the second sequence is shuffled.

    Parameters
    ----------
    aligner : Bio.Align.PairwiseAligner or ScoringSystem
        Any aligner, in any mode, and with gap functions too.
    a, b : sequence
        The two sequences, in any form that the aligner takes. In proteins and nucleotides case
        does not matter, and in nucleotides U is T.
    shuffles : int
        How many. No p-value below 1 / (1 + `shuffles`) can come of them.
    window : int, optional
        Shuffle within windows of this many letters, which keeps local bias.
    dinucleotides : bool
        Keep the counts of adjacent pairs of letters [1].
    seed : int
        The same seed gives the same result.
    threads : int, optional
        By default all cores.

    Returns
    -------
    ShuffleResult

    References
    ----------
    [1] S. F. Altschul and B. W. Erickson (1985), Mol. Biol. Evol. 2, 526-538.

    Examples
    --------
    >>> from Bio.Align import PairwiseAligner
    >>> aligner = PairwiseAligner(scoring="blastp", mode="global")
    >>> shuffle_test(aligner, "MKWVTFISLLFLFSSAYS", "MKWVTFLLLLFISGSAFS", shuffles=199).pvalue
    0.005
    """
    require_count("shuffles", shuffles, minimum=2)
    if window is not None:
        require_count("window", window, minimum=2)
    first, second = text_of(a), text_of(b)
    if not first or not second:
        raise AlnsigError("a sequence is empty")
    scores_of, letters = _scorer(aligner, first, second)

    def scored(task: tuple[int, int]) -> list[float]:
        batch_seed, count = task
        return scores_of(shuffled(letters, count, new_state(batch_seed), window, dinucleotides))

    counts = [min(_BATCH, shuffles - done) for done in range(0, shuffles, _BATCH)]
    tasks = zip(Seeds(seed).take(len(counts)), counts, strict=True)
    (score,) = scores_of(letters[None])
    scores = []
    for found in ordered_map(scored, tasks, threads):
        scores += found
        report_progress("Shuffling", len(scores) / shuffles)
    return _summary(score, np.array(scores))


def _scorer(aligner: Aligner, first: Text, second: Text) -> tuple[Scorer, np.ndarray]:
    """What scores `first` against rows of numbered letters, and `second` as such a row."""
    if isinstance(aligner, ScoringSystem):
        encoder = Encoder(scoring_of(aligner))
        codes = (
            encoder.encode(first, "the first sequence"),
            encoder.encode(second, "the second sequence"),
        )
        return _in_lanes(encoder.system, pair_codes(encoder.system, *codes), codes[1]), codes[1]
    if not isinstance(aligner, PairwiseAligner):
        raise AlnsigError(f"expected a PairwiseAligner or a ScoringSystem, not {aligner!r}")
    first, second = spelled_for_biopython(aligner, (first, second))
    symbols = sorted(set(second), key=repr)
    numbers = {symbol: number for number, symbol in enumerate(symbols)}
    letters = np.array([numbers[symbol] for symbol in second])
    score = aligners.biopython_score(aligner, first, second)
    if fast := _exact_codes(aligner, first, second):
        scorer = _in_lanes(*fast, letters)
        if math.isclose(scorer(letters[None])[0], score, rel_tol=_ROUNDING, abs_tol=_ROUNDING):
            return scorer, letters

    def by_biopython(rows: np.ndarray) -> list[float]:
        texts = (joined([symbols[number] for number in row]) for row in rows.tolist())
        return [aligners.biopython_score(aligner, first, text) for text in texts]

    return by_biopython, letters


def _exact_codes(
    aligner: PairwiseAligner, first: Text, second: Text
) -> tuple[Scoring, PairCodes] | None:
    """The pair for alnsig's own engines, if they can score it without rounding."""
    costs = aligners.all_gap_costs(aligner)
    if costs is None or min(costs) < 0:
        return None
    by_identity = aligners.scores_by_identity(aligner)
    scores = (
        [aligner.match_score, aligner.mismatch_score]
        if by_identity
        else aligner.substitution_matrix
    )
    if exact_scale(np.append(np.array(scores), [c for c in costs if c < math.inf])) is None:
        return None
    try:
        encoder = Encoder(scoring_of(aligner))
        system = encoder.system
        if by_identity:
            pair = codes_by_identity(system, aligner, first, second)
        else:
            pair = pair_codes(system, encoder.encode(first, ""), encoder.encode(second, ""))
    except AlnsigError:  # past one of the engines' limits
        return None
    return (system, pair) if pair else None


def _in_lanes(system: Scoring, pair: PairCodes, letters: np.ndarray) -> Scorer:
    """Scores many shuffles of `letters` at once, with alnsig's engine, in the user's units."""
    from alnsig.engines.engine import Engine
    from alnsig.engines.targets import scores_of_rows

    engine = Engine(pair.model.scores, system.gaps, "numba", system.ends)
    code_of = np.zeros(letters.max() + 1, np.uint8)
    code_of[letters] = pair.second
    return lambda rows: system.in_user_units(
        scores_of_rows(engine, pair.first[None], code_of[rows])
    ).tolist()


def _summary(score: float, scores: np.ndarray) -> ShuffleResult:
    count = len(scores)
    spread = float(scores.std(ddof=1))
    as_good = int((scores >= score - _ROUNDING * abs(score)).sum())
    z_score = z_error = math.nan
    if spread > _NO_SPREAD * abs(score):
        z_score = float(score - scores.mean()) / spread
        # The delta method, since skewed scores make the spread less sure than normal ones would.
        standard = (scores - scores.mean()) / spread
        z_error = float((standard + z_score * standard**2 / 2).std(ddof=1)) / math.sqrt(count)
    interval = binomial_interval(as_good, count)
    pvalue = (1 + as_good) / (1 + count)
    return ShuffleResult(score, z_score, z_error, pvalue, interval, scores)
