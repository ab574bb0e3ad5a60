"""The chance of a score at given lengths, with no Gumbel law assumed."""
