"""Aligning one pair, and showing what chance would give it."""

import bisect
import math
from dataclasses import dataclass

import numpy as np

from alnsig._errors import AlnsigError, warn
from alnsig.engines.engine import Engine
from alnsig.engines.long_pairs import refuse_if_untraceable
from alnsig.formats.hit import Hit
from alnsig.formats.sequences import Record
from alnsig.scoring.pair_codes import pair_codes
from alnsig.scoring.paths import without_free_ends
from alnsig.significance.pairs import PairJudge, is_past_the_formula
from alnsig.significance.shuffles import shuffled_tail
from alnsig.statistics.composition import count_letters
from alnsig.statistics.pair_kernels import MOST_SEGMENT_GAIN, PLAIN, WHOLE_SHIFT

_TRACED_SHUFFLES = 50
_TRACED_CELLS = 2e9


@dataclass(frozen=True)
class Chance:
    """What shuffles of a pair score, and how identical their alignments are, in percent."""

    scores: np.ndarray
    identities: np.ndarray


class PairAlignment:
    def __init__(self, judge: PairJudge, first: Record, second: Record) -> None:
        self._judge, self._records, system = judge, (first, second), judge.system
        self._codes = [judge.encoder.encode(r.letters, r.place) for r in self._records]
        self._engine = Engine(system.matrix, system.gaps, ends=system.ends)
        # The query is the first sequence, but for the mode that is defined by its second.
        self.query = second if system.mode == "glocal" else first
        if judge.linear_phase:
            warn(judge.linear_phase)

    def best_score(self) -> float:
        return self._judge.system.in_user_units(self._engine.score(*self._codes))

    def best(self, db_size: float) -> list[Hit]:
        refuse_if_untraceable(self._engine, self._codes[0], self._codes[1])
        level, coordinates = self._engine.align(self._codes[0], self._codes[1])
        return [self.annotated(level, coordinates, db_size)] if coordinates.size else []

    def separate(self, db_size: float, most: int, evalue: float) -> list[Hit]:
        """The best that share no aligned pair, by score; `most` of them, or all if that is 0."""
        from alnsig.engines.stretches import best_first

        judge, engine, (first, second) = self._judge, self._engine, self._codes
        if judge.system.ends:
            raise AlnsigError(
                f"only local alignments can be separate, and these are {judge.system.mode}"
            )
        refuse_if_untraceable(engine, first, second)
        order = -1 if len(first) < len(second) else 1
        engine, (long, short) = engine.transposed() if order < 0 else engine, self._codes[::order]
        least = self._least_level(math.log(evalue / db_size))
        hits: list[Hit] = []
        stretch = [(engine.score(long, short), 0, len(long))]
        for level, path in best_first(engine, lambda *_: long, stretch, short, least, most):
            hit = self.annotated(level, path[::order], db_size)
            # With no law, a p-value is that of a best score, and near 1 for endless weak ones.
            if not judge.law and hits and not most and hit.notes["pvalue"] > 0.5:
                break
            hits += [hit] * (hit.notes["evalue"] <= evalue)
            if not judge.law and hit.notes["evalue"] > evalue:
                break
        return hits

    def _least_level(self, log_expected: float) -> int:
        """No lower score can be this rare, whatever the aligned letters are."""
        if not self._judge.law:
            return 1
        statistics, system = self._judge.statistics, self._judge.system
        counts = np.array([count_letters(codes, len(system.alphabet)) for codes in self._codes])

        def may_pass(level: int) -> bool:
            score = np.array([system.in_user_units(level)])
            (verdict,) = statistics.of_counts(score, np.array([[0, 1]]), counts, counts).tolist()
            if is_past_the_formula(verdict):
                verdict[WHOLE_SHIFT] = min(verdict[WHOLE_SHIFT], 0)
            slack = MOST_SEGMENT_GAIN * statistics.composition
            return verdict[PLAIN] + verdict[WHOLE_SHIFT] - slack <= log_expected

        highest = int(system.matrix.max()) * min(map(len, self._codes))
        return 1 + bisect.bisect_left(range(1, highest + 1), True, key=may_pass)

    def annotated(self, level: int, coordinates: np.ndarray, db_size: float) -> Hit:
        (first, second), score = self._codes, self._judge.system.in_user_units(level)
        notes = self._judge.of_sequences(score, first, second, coordinates, db_size)
        if self.query is self._records[1]:
            return Hit(self._records[0], self.query, coordinates.tolist(), score, notes)
        return Hit(self._records[1], self.query, coordinates[::-1].tolist(), score, notes)

    def chance(self) -> Chance:
        system, (first, second) = self._judge.system, self._codes
        tail = shuffled_tail(pair_codes(system, first, second), self._judge.seed)
        rng, identities = np.random.default_rng(self._judge.seed), []
        for _ in range(int(np.clip(_TRACED_CELLS / len(first) / len(second), 2, _TRACED_SHUFFLES))):
            shuffled = rng.permutation(second)
            path = without_free_ends(
                self._engine.align(first, shuffled)[1], system.ends if any(system.gaps) else None
            )
            steps = np.diff(path)
            same = sum(
                int((first[i : i + size] == shuffled[j : j + size]).sum())
                for (i, j), size in zip(path.T, steps.min(axis=0), strict=False)
            )
            identities.append(100 * same / max(steps.max(axis=0).sum(), 1))
        return Chance(system.in_user_units(tail.scores), np.array(identities))
