"""lambda and K, from the peaks of islands on large lattices."""
