"""Testing p-values on real pairs that shaped no law: do random letters serve, and does a sample?"""

import math
import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from alnsig._errors import AlnsigError
from alnsig._estimate import binomial_interval
from alnsig._work import ordered_map, report_progress
from alnsig.formats.null_samples import CHOSEN
from alnsig.formats.text import aligned_columns, printable
from alnsig.jobs.calibrate import fitted_null
from alnsig.jobs.null_option import NullSource, read_sample
from alnsig.scoring.value import Scoring
from alnsig.significance.choose import choose_null
from alnsig.significance.null import Null, NullOptions
from alnsig.significance.pair import Pair
from alnsig.statistics.calibration import Calibration, plain_of
from alnsig.statistics.null_sample import NullSample

if TYPE_CHECKING:
    from alnsig.engines.engine import Engine

READ = 2 * CHOSEN  # sequences to choose from a file: a sample, and as many again to test it on
TOLERANCE = 2  # a law is too bold if surely more than this many times its promise is seen
# No lower, since the rarest chance pairs cannot be told from relatives, which are left out.
_PVALUES = (0.1, 0.03, 0.01, 0.003, 0.001)
_CONFIDENCE = 0.99
_LEAST_HELD_OUT = 200  # sequences; so that a pool's worth remains once relatives are left out
_SHUFFLED_SHARE = 0.1  # of the pairs: all that are judged where each takes a thousand shuffles
_AT_ONCE = 250  # pairs in one task
_LINE_WIDTH = 88


class Seen(NamedTuple):
    """The share of real pairs to which a law gave this `pvalue` or less. Ideally they are equal."""

    pvalue: float
    observed: float
    observed_range: tuple[float, float]

    @property
    def too_bold(self) -> bool:
        return self.observed_range[0] > TOLERANCE * self.pvalue

    @property
    def too_cautious(self) -> bool:
        return self.observed_range[1] < self.pvalue / TOLERANCE


@dataclass(frozen=True)
class SampleCheck:
    """The result of `check` on real sequences. Printing it gives the table and the advice.

    Attributes
    ----------
    calibration : Calibration
        What was tested.
    name : str
        Where the tested sequences came from.
    fitted, held_out, pairs : int
        How many sequences shaped the sample's law, how many others tested it, and in how many
        pairs.
    split : bool
        Whether there were too few others, so that only half of the sequences shaped the law.
    by_random_letters, by_sample : tuple
        For each law, a row for each ``pvalue``, with the share of pairs that was ``observed`` to
        reach it, its 99% ``observed_range``, and whether the law is ``too_bold`` there.
    passed, null_needed : bool
        Whether the sample's law is nowhere too bold, and whether random letters' law is somewhere.

    Examples
    --------
    >>> import alnsig
    >>> stats = alnsig.calibrate(alnsig.ScoringSystem.from_matrix("BLOSUM62"))
    >>> alnsig.check(stats, null="data/receptors.fasta", pairs=1000).null_needed
    True
    """

    calibration: Calibration
    name: str
    fitted: int
    held_out: int
    pairs: int
    split: bool
    by_random_letters: tuple[Seen, ...]
    by_sample: tuple[Seen, ...]

    @property
    def passed(self) -> bool:
        return not any(seen.too_bold for seen in self.by_sample)

    @property
    def null_needed(self) -> bool:
        return any(seen.too_bold for seen in self.by_random_letters)

    def __str__(self) -> str:
        rows = [["p-value", "by random letters", "", "by the sample", ""]]
        for letters, sample in zip(self.by_random_letters, self.by_sample, strict=True):
            rows.append([f"{sample.pvalue:g}", *_cells(letters), *_cells(sample)])
        table = aligned_columns(rows, left=(0, 1, 2, 3, 4))
        advice = [_filled(self._advice()), _filled(self._verdict())]
        return "\n".join([_filled(self._heading()), *table, *advice])

    def _heading(self) -> str:
        text = f"Check on {self.pairs:,} pairs of {self.held_out} sequences of {self.name}, "
        text += f"without plain relatives. {self.fitted} others shaped the sample's law. "
        if self.split:
            text += "There were too few to spare, so they were split in two for this check alone. "
        return text + "The share of pairs that reach each p-value, with its 99% interval:"

    def _advice(self) -> str:
        if not self.null_needed:
            return (
                "A null sample is not needed, as far as these pairs show: random letters' p-values "
                f"are not clearly over {TOLERANCE} times too bold, down to {min(_PVALUES):g}."
            )
        times = _boldest(self.by_random_letters)
        return f"A null sample is needed: random letters' p-values are up to {times} too bold."

    def _verdict(self) -> str:
        if self.passed:
            return f"Check passed: the sample's are not clearly over {TOLERANCE} times too bold."
        return f"Check FAILED: the sample's are up to {_boldest(self.by_sample)} too bold."


def _cells(seen: Seen) -> list[str]:
    share = "{:.2g} ({:.2g} to {:.2g})".format(seen.observed, *seen.observed_range)
    if seen.too_bold:
        return [share, "too bold"]
    return [share, "cautious" if seen.too_cautious else ""]


def _boldest(rows: tuple[Seen, ...]) -> str:
    return f"{max(seen.observed / seen.pvalue for seen in rows if seen.too_bold):.0f} times"


def _filled(text: str) -> str:
    return textwrap.fill(printable(text), _LINE_WIDTH, break_on_hyphens=False)


def check_on_real_pairs(
    calibration: Calibration, source: NullSource | NullSample, pairs: int, options: NullOptions
) -> SampleCheck:
    """Test on the sequences of `source`; without one, on half of the calibration's own sample."""
    calibrated = plain_of(calibration)
    if source is None:
        source = calibrated.sample
    if not isinstance(source, NullSample):
        source = read_sample(source, calibrated.scoring, options.seed, READ)
    sample, others, split = _parts(calibrated.sample, source)
    by_sample = fitted_null(calibrated._replace(sample=sample), options.threads)
    # A pool has no plain relatives, whose low p-values would be right under either law.
    sequences = fitted_null(calibrated._replace(sample=others), options.threads).pool.codes

    system = by_sample.system
    without_sample = options._replace(calibration=calibrated._replace(sample=None))
    by_letters = choose_null(system, without_sample)
    members = _random_pairs(len(sequences), pairs, options.seed)
    aligned = _aligned(system, sequences, members, options.threads)
    for_letters = len(aligned) if calibrated.law else math.ceil(_SHUFFLED_SHARE * len(aligned))
    of_letters = _pvalues(by_letters, aligned[:for_letters], options.threads)
    of_sample = _pvalues(by_sample, aligned, threads=1)  # it is quick, and measures each one once
    return SampleCheck(
        calibration,
        source.name,
        fitted=len(by_sample.pool.codes),
        held_out=len(sequences),
        pairs=len(aligned),
        split=split,
        by_random_letters=_seen(of_letters, members[:for_letters]),
        by_sample=_seen(of_sample, members),
    )


def sample_among(read: NullSample) -> NullSample:
    """Of the READ sequences chosen from a file, those that `null=` would have chosen."""
    return NullSample(read.texts[:CHOSEN], read.name)


def _parts(saved: NullSample | None, read: NullSample) -> tuple[NullSample, NullSample, bool]:
    """The sequences to fit, those to test on, and whether the sample had to be split for that."""
    from alnsig.estimation.real_sample.pool import LEAST_SIZE

    sample = saved or sample_among(read)
    taken = {text.upper() for text in sample.texts}
    others = tuple(text for text in read.texts if text.upper() not in taken)
    if len(others) >= _LEAST_HELD_OUT:
        return sample, NullSample(others[:CHOSEN], f"the rest of {read.name}"), False
    texts = sample.texts + others
    if len(texts) < 2 * LEAST_SIZE:
        raise AlnsigError(
            f"{read.name}: too few sequences for a check: it has {len(texts)} different ones, and "
            f"needs {2 * LEAST_SIZE} that are not plainly related, half to fit and half to test"
        )
    name = f"half of {read.name}"
    return NullSample(texts[::2], name), NullSample(texts[1::2], name), True


def _random_pairs(sequences: int, most: int, seed: int) -> np.ndarray:
    """A row for each of up to `most` different pairs, with the numbers of its two sequences."""
    every = np.column_stack(np.triu_indices(sequences, 1))
    return np.random.default_rng(seed).permutation(every)[:most]


def _aligned(
    system: Scoring, sequences: list[np.ndarray], members: np.ndarray, threads: int | None
) -> list[Pair]:
    from alnsig.engines.engine import Engine

    engine = Engine(system.matrix, system.gaps, ends=system.ends)

    def align(part: np.ndarray) -> list[Pair]:
        return [_pair(system, engine, sequences[one], sequences[other]) for one, other in part]

    parts = [members[at : at + _AT_ONCE] for at in range(0, len(members), _AT_ONCE)]
    pairs: list[Pair] = []
    for found in ordered_map(align, parts, threads):
        pairs += found
        report_progress("Aligning real pairs", len(pairs) / len(members))
    return pairs


def _pair(system: Scoring, engine: "Engine", first: np.ndarray, second: np.ndarray) -> Pair:
    """Only a local alignment's place bears on its p-value, so no other is traced."""
    steps = engine.score(first, second)
    corners = [[0, len(first)], [0, len(second)]]
    if not system.ends:
        corners = engine.align(first, second, steps)[1].tolist() if steps else [[0, 0], [0, 0]]
    return Pair(first, second, corners, system.in_user_units(steps))


def _pvalues(null: Null, pairs: list[Pair], threads: int | None) -> np.ndarray:
    """As `annotate` gives them."""
    parts = [pairs[at : at + _AT_ONCE] for at in range(0, len(pairs), _AT_ONCE)]
    pvalues: list[float] = []
    for verdicts in ordered_map(null.judge, parts, threads):
        pvalues += [verdict.pvalue for verdict in verdicts]
        report_progress("Judging real pairs", len(pvalues) / len(pairs))
    return np.array(pvalues)


def _seen(pvalues: np.ndarray, members: np.ndarray) -> tuple[Seen, ...]:
    rows = []
    for pvalue in _PVALUES:
        reaches = pvalues <= pvalue
        rows.append(Seen(pvalue, float(reaches.mean()), share_interval(reaches, members)))
    return tuple(rows)


def share_interval(reaches: np.ndarray, members: np.ndarray) -> tuple[float, float]:
    """For the share of pairs that reach a p-value. `members` has each pair's two sequences.

    Pairs that share a sequence tend to go the same way, so they count as fewer independent ones.
    """
    departures = reaches - reaches.mean()
    if_independent = float(departures @ departures)
    by_sequence = np.bincount(members.ravel(), np.repeat(departures, 2))
    # These squares hold each two pairs that share a sequence, and each pair with itself twice.
    variance = float(by_sequence @ by_sequence) - if_independent
    inflation = max(variance / if_independent, 1) if if_independent else 1
    trials = math.ceil(len(reaches) / inflation)
    return binomial_interval(reaches.mean() * trials, trials, _CONFIDENCE)
