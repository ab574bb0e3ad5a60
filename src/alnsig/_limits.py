"""Sizes past which alnsig refuses at once. docs/reference.md states them for users."""

ALPHABET_SIZE = 90
SCORE_RANGE = 100_000  # largest matrix entry, in steps of the matrix's own resolution
RECORD_LENGTH = 1_000_000_000
QUERY_LENGTH = 5_000_000
TRACEBACK_CELLS = 20_000_000_000
EXACT_CELLS = 2_000_000_000
ANNEALED_CELLS = 4_000_000  # for a rare score of a global alignment, or with nearly free gaps
SMALL_FILE_BYTES = 4_000_000  # matrices and saved calibrations
REPORT_BYTES = 1_000_000_000
TRANSFER_MATRIX_BYTES = 2 * 1024**3
ALIGNMENTS_OF_A_PAIR = 1000  # on one strand or frame, unless more are asked for by number
REPEATED_CELLS = 1_000_000_000  # work for a pair's further alignments, beyond that of 100 sweeps
PROFILE_COLUMNS = 5000
