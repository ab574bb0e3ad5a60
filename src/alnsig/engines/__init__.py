"""Smith-Waterman: parasail, and numba for what parasail cannot do."""
