"""From a score to an E-value. Every command takes the same steps, in this order.

1. `pair.py`: a `Pair` is two encoded sequences, their alignment and its score.
2. `choose.py` picks a `Null`, the law of chance scores. Each law has a file in `nulls/`.
3. The null judges the pair. Its `Verdict` says how many alignments this good chance would give in
   one such pair.
4. `space.py`: a `SearchSpace` multiplies that by the strands, frames and records that were tried.
5. `check.py`, in a search only: a `DatabaseCheck` corrects one query's E-values by its own scores.

Numbers of chance alignments are kept as natural logarithms, or nats, since they can be far below
the smallest float. A score in `steps` is the whole number that the engines compute: the user's
score, divided by the scoring's `unit`.
"""
