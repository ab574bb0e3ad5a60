import llvmlite.binding  # noqa: F401 (with it loaded, even one pair takes the compiled kernel)
import numpy as np
from helpers import BLOSUM62

from alnsig.estimation.calibrate import law_for
from alnsig.scoring.system import scoring_of
from alnsig.significance.pair import Pair
from alnsig.statistics.composition import PairStatistics


def test_a_pair_has_the_same_terms_alone_as_in_a_list():
    system, rng = scoring_of(BLOSUM62), np.random.default_rng(0)
    pairs = []
    for length in 4097, 4096, 300, 20:  # on both sides of the room that is kept for one pair
        first, second = rng.integers(20, size=(2, length), dtype=np.uint8)
        gapped = [[0, 5, 7, length], [0, 5, 5, length - 2]]
        unseen = rng.integers(9, size=(2, len(system.alphabet)))
        pairs += [
            Pair(first, second, gapped),
            Pair(first, second, [[2, 15], [3, 19]], score=40.0),
            Pair(first, second, gapped, unseen=unseen),
            Pair(first, first, [range(min(length, 257))] * 2),
            Pair(first, second, [[], []]),
        ]
    statistics = PairStatistics(law_for(system), system, True)
    alone = [statistics.of_alignments([pair])[0] for pair in pairs]
    assert alone == statistics.of_alignments(pairs)
