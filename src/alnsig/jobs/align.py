"""Aligning one pair, and showing what chance would give it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from alnsig._errors import AlnsigError, warn
from alnsig.engines.engine import Engine
from alnsig.engines.long_pairs import refuse_if_untraceable
from alnsig.estimation.tails.shuffling import shuffles
from alnsig.formats.hit import Hit
from alnsig.formats.sequences import Record
from alnsig.kernels.random import new_state
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.masking import encoder_for
from alnsig.scoring.pair_codes import pair_codes
from alnsig.scoring.paths import path_score, share_a_pair, with_free_ends, without_free_ends
from alnsig.scoring.value import Scoring
from alnsig.significance.choose import choose_null
from alnsig.significance.independence import IndependenceWatch, Letters, known_codes
from alnsig.significance.null import NullOptions
from alnsig.significance.nulls.shuffles import shuffled_tail
from alnsig.significance.pair import Pair
from alnsig.significance.space import SearchSpace
from alnsig.significance.verdict import Verdict
from alnsig.statistics.composition import count_letters
from alnsig.statistics.simple_repeats import without_repeats

_TRACED_SHUFFLES = 50  # enough for the mean identity to within a percent or so
_TRACED_LETTERS = 600  # of the shorter sequence: identity by chance hardly changes beyond that
_TRACED_CELLS = 4e6  # a few hundredths of a second
_AS_LIKELY_AS_NOT = 0.5


@dataclass(frozen=True)
class Chance:
    """What shuffles of a pair score, and how identical their alignments are, in percent."""

    scores: np.ndarray
    identities: np.ndarray


class PairAlignment:
    def __init__(
        self, scoring: Scoring, options: NullOptions, db_size: float, first: Record, second: Record
    ) -> None:
        self.encoder = Encoder(scoring)  # by which hits are shown
        self._system = system = self.encoder.system
        self.null = choose_null(system, options)
        self._space = SearchSpace.of_pairs(db_size)
        self._seed = options.seed
        self._has_sample = options.real_sample is not None
        self._watch = None if self._has_sample else IndependenceWatch()
        self._engine = Engine(system.matrix, system.gaps, ends=system.ends)
        masking = encoder_for(scoring, options.mask)
        self._first = masking.encode(first.letters, first.place)
        self._second = masking.encode(second.letters, second.place)
        self._shuffled: np.ndarray | None = None  # the scores that the last hit was judged by
        self.met_a_repeat = False  # whether an alignment so far rests on a simple DNA repeat
        # The query is the first sequence, but for the mode that is defined by its second.
        self.query_is_first = system.mode != "glocal"
        self.query, self.target = (first, second) if self.query_is_first else (second, first)
        if self.null.caveat:
            warn(self.null.caveat)
        for side, codes in enumerate((self._first, self._second)):
            self.null.warn_if_foreign(count_letters(codes, len(system.alphabet)), side)

    def best_score(self) -> float:
        return self._system.in_user_units(self._engine.score(self._first, self._second))

    def best(self) -> list[Hit]:
        """The best alignment, or none if no letters align."""
        refuse_if_untraceable(self._engine, self._first, self._second)
        steps, path = self._engine.align(self._first, self._second)
        return [self._hit(self._verdict(steps, path), path)] if path.size else []

    def separate(self, most: int, evalue: float) -> list[Hit]:
        """The best that share no aligned pair, by score; `most` of them, or all if that is 0."""
        hits: list[Hit] = []
        for steps, path in self._separate_paths(self._first, self._second, most, evalue):
            verdict = self._verdict(steps, path)
            hit = self._hit(verdict, path)
            passes = hit.notes["evalue"] <= evalue
            if verdict.best_only or self._has_sample:
                # Such a p-value only rises from here, and is near 1 for endless weak alignments.
                is_endless = hits and not most and verdict.pvalue > _AS_LIKELY_AS_NOT
                if is_endless or not passes:
                    if verdict.repeat_score:  # a lower score may yet be a real hit's
                        continue
                    break
            if passes:
                hits.append(hit)
        if self.met_a_repeat:
            hits += self._beside_repeats(hits, most, evalue)
            hits.sort(key=lambda hit: hit.notes["log evalue"])
            hits = sorted(hits[: most or None], key=lambda hit: -hit.score)
        return hits

    def _beside_repeats(self, known: list[Hit], most: int, evalue: float) -> list[Hit]:
        """New hits, sought with simple repeats masked: those may have taken every place."""
        matrix, gaps = self._system.matrix, self._system.gaps
        first, second = (
            without_repeats(codes, matrix, self.encoder.unknown)
            for codes in (self._first, self._second)
        )
        hits = []
        for _, path in self._separate_paths(first, second, most, evalue):
            steps = path_score(matrix, gaps, self._first, self._second, path)
            hit = self._hit(self._verdict(steps, path), path)
            if hit.notes["evalue"] > evalue and self._has_sample:
                break
            is_known = any(share_a_pair(np.array(hit.corners), np.array(x.corners)) for x in known)
            if hit.notes["evalue"] <= evalue and not is_known:
                hits.append(hit)
        return hits

    def _separate_paths(
        self, first: np.ndarray, second: np.ndarray, most: int, evalue: float
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Each one's score in steps and its coordinates, while any could have that E-value."""
        from alnsig.engines.stretches import best_first

        if self._system.mode not in ("local", "glocal"):
            raise AlnsigError(
                f"only local and glocal alignments can be separate, not {self._system.mode} ones"
            )
        engine, long, short = self._engine, first, second
        refuse_if_untraceable(engine, long, short)
        least = self.null.least_steps(long, short, math.log(evalue) - self._space.log_comparisons)
        is_turned = not engine.ends and len(long) < len(short)  # that is quicker
        if is_turned:
            engine, long, short = engine.transposed(), short, long
        if not engine.ends:
            least = max(least, 1)
        whole = engine.score(long, short), 0, len(long)
        for steps, path in best_first(engine, lambda a, b: long[a:b], short, least, most, [whole]):
            if engine.ends:
                path = np.array(with_free_ends(path.tolist(), len(long)))
            yield steps, path[::-1] if is_turned else path

    def _verdict(self, steps: int, path: np.ndarray) -> Verdict:
        pair = Pair(self._first, self._second, path.tolist(), self._system.in_user_units(steps))
        (verdict,) = self.null.judge([pair])
        self._shuffled = verdict.chance_scores
        if self._watch and not verdict.biased:
            first = known_codes(pair.first, self.encoder.unknown)
            second = known_codes(pair.second, self.encoder.unknown)
            letters = Letters(first, second, repeats_are_discounted=self.null.discounts_repeats)
            self._watch.see(1, lambda _: letters)
        self.met_a_repeat |= verdict.repeat_score > 0
        self._watch = None  # the best alignment speaks for the pair
        return verdict

    def _hit(self, verdict: Verdict, path: np.ndarray) -> Hit:
        corners = path[::-1] if self.query_is_first else path
        notes = self._space.annotations(verdict)
        return Hit(self.target, self.query, corners.tolist(), verdict.score, notes, self.encoder)

    def chance(self, in_full: bool) -> Chance:
        """`in_full` asks for enough shuffles to draw, where that is quick."""
        scores = self._shuffled
        if scores is None or (in_full and len(self._first) * len(self._second) < _TRACED_CELLS):
            codes = pair_codes(self._system, self._first, self._second)
            scores = shuffled_tail(codes, self._seed).scores
        return Chance(self._system.in_user_units(scores), self._chance_identities())

    def _chance_identities(self) -> np.ndarray:
        first, second = self._first, self._second
        state = new_state(self._seed)
        share = _TRACED_LETTERS / min(len(first), len(second))
        if share < 1:
            first = shuffles(first, 1, state)[0, : round(share * len(first))]
            second = shuffles(second, 1, state)[0, : round(share * len(second))]
        count = int(np.clip(_TRACED_CELLS / len(first) / len(second), 2, _TRACED_SHUFFLES))
        return np.array([self._identity(first, other) for other in shuffles(second, count, state)])

    def _identity(self, first: np.ndarray, second: np.ndarray) -> float:
        """Of their best alignment, in percent."""
        _, path = self._engine.align(first, second)
        if any(self._system.gaps):  # if all gaps are free, ends are no different
            path = without_free_ends(path, self._system.ends)
        advances = np.diff(path)
        same = sum(
            int((first[i : i + size] == second[j : j + size]).sum())
            for (i, j), size in zip(path.T, advances.min(axis=0), strict=False)
        )
        return 100 * same / max(advances.max(axis=0).sum(), 1)
