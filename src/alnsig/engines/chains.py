"""Chains of places that could be one alignment: in order in both sequences, and near enough."""

import numpy as np

from alnsig.kernels.jit import kernel
from alnsig.scoring.null_model import Gaps

_LOOK_BACK = 256  # places, in the target's order, among which one looks for the one before it
_WIDEST_LINK = 30_000_000  # cells between two places, all of which are aligned: 0.2 s
# What a pair of letters between two places is taken to lose, as a share of the top score. Random
# DNA loses about a third under BLAST's scorings. A chain that is too hopeful only costs time.
_LOSS_BETWEEN = 0.1
_GAP_SHARE = 0.5  # of a gap's cost; the places of weak relatives hold only half of their score


def chains_of(places: np.ndarray, gaps: Gaps, top_score: int) -> list[np.ndarray]:
    """For one pair's PLACE records: each chain's, with the best chain first.

    `gaps` are for the target as the first sequence. Every place is in one chain.
    """
    if len(places) <= 1:
        return [places]
    places = places.take(np.lexsort((places["in_query"], places["in_target"])))
    scores, links = np.empty(len(places)), np.empty(len(places), np.int64)
    link_places(places, gaps, _LOSS_BETWEEN * top_score, scores, links)
    before, is_taken = links.tolist(), [False] * len(places)
    chains = []
    for last in np.argsort(-scores, kind="stable").tolist():
        chain, at = [], last
        while at >= 0 and not is_taken[at]:
            chain.append(at)
            is_taken[at] = True
            at = before[at]
        if chain:
            own_score = scores[last] - (scores[at] if at >= 0 else 0)
            chains.append((max(own_score, places["score"][last]), chain[::-1]))
    chains.sort(key=lambda chain: -chain[0])
    return [places.take(chain) for _, chain in chains]


@kernel
def link_places(
    places: np.ndarray, gaps: Gaps, loss: float, scores: np.ndarray, links: np.ndarray
) -> None:
    """For each place, the best chain that ends with it: its score, and its place before, or -1."""
    for at in range(len(places)):
        own = places[at]
        scores[at], links[at] = own.score, -1
        for earlier in range(max(at - _LOOK_BACK, 0), at):
            other = places[earlier]
            down = own.in_target - other.in_target - other.length
            across = own.in_query - other.in_query - other.length
            overlap = max(-min(down, across), 0)
            if overlap >= min(own.length, other.length) or down * across > _WIDEST_LINK:
                continue
            score = scores[earlier] + own.score * (1 - overlap / own.length)
            score -= loss * max(min(down, across), 0)
            if down > across:
                score -= _GAP_SHARE * (
                    gaps.deletion_first + gaps.deletion_extend * (down - across - 1.0)
                )
            if across > down:
                score -= _GAP_SHARE * (
                    gaps.insertion_first + gaps.insertion_extend * (across - down - 1.0)
                )
            if score > scores[at]:
                scores[at], links[at] = score, earlier
