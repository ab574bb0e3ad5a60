"""Aligning one pair, and showing what chance would give it."""

import bisect
import math
from dataclasses import dataclass

import numpy as np

from alnsig._errors import AlnsigError, warn
from alnsig.engines.engine import Engine
from alnsig.engines.long_pairs import refuse_if_untraceable
from alnsig.estimation.tails.shuffling import shuffles
from alnsig.formats.hit import Hit
from alnsig.formats.sequences import Record
from alnsig.kernels.random import new_state
from alnsig.scoring.pair_codes import pair_codes
from alnsig.scoring.paths import with_free_ends, without_free_ends
from alnsig.significance.shuffles import shuffled_tail
from alnsig.significance.theory import Pair, Theory, lowest_shifts
from alnsig.statistics.pair_kernels import UNADJUSTED

_TRACED_SHUFFLES = 50
_TRACED_LETTERS = 600  # of the shorter sequence: identity by chance hardly changes beyond that
_TRACED_CELLS = 4e6


@dataclass(frozen=True)
class Chance:
    """What shuffles of a pair score, and how identical their alignments are, in percent."""

    scores: np.ndarray
    identities: np.ndarray


class PairAlignment:
    def __init__(self, theory: Theory, first: Record, second: Record) -> None:
        self._theory, self._records, system = theory, (first, second), theory.system
        self._codes = [theory.encoder.encode(r.letters, r.place) for r in self._records]
        self._engine = Engine(system.matrix, system.gaps, ends=system.ends)
        self._shuffled: np.ndarray | None = None  # the scores that the last hit was judged by
        # The query is the first sequence, but for the mode that is defined by its second.
        self.query = second if system.mode == "glocal" else first
        if theory.linear_phase:
            warn(theory.linear_phase)
        theory.warn_if_foreign(self._codes[0], self._codes[1])

    def best_score(self) -> float:
        return self._theory.system.in_user_units(self._engine.score(*self._codes))

    def best(self, db_size: float) -> list[Hit]:
        refuse_if_untraceable(self._engine, self._codes[0], self._codes[1])
        level, coordinates = self._engine.align(self._codes[0], self._codes[1])
        return [self.annotated(level, coordinates, db_size)] if coordinates.size else []

    def separate(self, db_size: float, most: int, evalue: float) -> list[Hit]:
        """The best that share no aligned pair, by score; `most` of them, or all if that is 0."""
        from alnsig.engines.stretches import best_first

        theory, engine, (first, second) = self._theory, self._engine, self._codes
        if theory.system.mode not in ("local", "glocal"):
            raise AlnsigError(
                f"only local and glocal alignments can be separate, not {theory.system.mode} ones"
            )
        refuse_if_untraceable(engine, first, second)
        order = -1 if len(first) < len(second) and not engine.ends else 1
        engine, (long, short) = engine.transposed() if order < 0 else engine, self._codes[::order]
        least = self._least_level(math.log(evalue / db_size))
        hits: list[Hit] = []
        stretch = [(engine.score(long, short), 0, len(long))]
        for level, path in best_first(engine, lambda a, b: long[a:b], stretch, short, least, most):
            path = np.array(with_free_ends(path.tolist(), len(long))) if engine.ends else path
            hit = self.annotated(level, path[::order], db_size)
            # With no law, a p-value is that of a best score, and near 1 for endless weak ones.
            if not theory.law and hits and not most and hit.notes["pvalue"] > 0.5:
                break
            hits += [hit] * (hit.notes["evalue"] <= evalue)
            if not theory.law and hit.notes["evalue"] > evalue:
                break
        return hits

    def _least_level(self, log_expected: float) -> int:
        """No lower score can be this rare, whatever the aligned letters are."""
        if not self._theory.law:
            return -(2**62) if self._theory.system.ends else 1
        statistics, system = self._theory.statistics, self._theory.system
        counts = np.array(list(map(self._theory.counts, self._codes)))

        def may_pass(level: int) -> bool:
            score = np.array([system.in_user_units(level)])
            (formula,) = statistics.of_counts(score, np.array([[0, 1]]), counts, counts)
            return formula[UNADJUSTED] + lowest_shifts(formula) <= log_expected

        highest = int(system.matrix.max()) * min(map(len, self._codes))
        return 1 + bisect.bisect_left(range(1, highest + 1), True, key=may_pass)

    def annotated(self, level: int, coordinates: np.ndarray, db_size: float) -> Hit:
        (first, second), score = self._codes, self._theory.system.in_user_units(level)
        (verdict,) = self._theory.judge([Pair(first, second, coordinates.tolist(), score)])
        notes, self._shuffled = verdict.annotations(math.log(db_size)), verdict.chance_scores
        if self.query is self._records[1]:
            return Hit(
                self._records[0],
                self.query,
                coordinates.tolist(),
                score,
                notes,
                self._theory.encoder,
            )
        return Hit(
            self._records[1],
            self.query,
            coordinates[::-1].tolist(),
            score,
            notes,
            self._theory.encoder,
        )

    def chance(self, in_full: bool) -> Chance:
        """`in_full` asks for enough shuffles to draw, where that is quick."""
        system, (first, second) = self._theory.system, self._codes
        scores = self._shuffled
        if scores is None or (in_full and len(first) * len(second) < _TRACED_CELLS):
            scores = shuffled_tail(pair_codes(system, first, second), self._theory.seed).scores
        state, share = new_state(self._theory.seed), _TRACED_LETTERS / min(len(first), len(second))
        if share < 1:
            first, second = (shuffles(c, 1, state)[0, : round(share * len(c))] for c in self._codes)
        count, identities = (
            int(np.clip(_TRACED_CELLS / len(first) / len(second), 2, _TRACED_SHUFFLES)),
            [],
        )
        for shuffled in shuffles(second, count, state):
            path = without_free_ends(
                self._engine.align(first, shuffled)[1], system.ends if any(system.gaps) else None
            )
            steps = np.diff(path)
            same = sum(
                int((first[i : i + size] == shuffled[j : j + size]).sum())
                for (i, j), size in zip(path.T, steps.min(axis=0), strict=False)
            )
            identities.append(100 * same / max(steps.max(axis=0).sum(), 1))
        return Chance(system.in_user_units(scores), np.array(identities))
