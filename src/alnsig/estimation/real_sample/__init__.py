"""The null model from real sequences, which `significance/nulls/sample.py` applies.

1. `length_trend.py`: a score becomes a *residual*, by what the sample's pairs that long score.
2. `propensity.py`: some sequences score well with many others. Each is scored against the sample,
   and its best residuals give it a *location* and a *scale*.
3. `rarity.py`: a pair's *excess* is its residual above the location, in units of the scale, as a
   mean over its two sequences.
4. `excess_tail.py`: the sample's own pairs say how rare each excess is.

`pool.py` fits all this to a sample. docs/real-sequences.md is the account for users, and
`benchmarks/real_null.py` measures it.
"""
