"""Laying targets out in vector lanes, and running the lane kernels over them."""

from collections.abc import Sequence

import numpy as np

from alnsig._shared import cached_property
from alnsig.engines import any_mode_kernel, lane_kernels
from alnsig.engines.costs import Costs
from alnsig.engines.lane_kernels import COLUMNS, TILE_ROWS
from alnsig.kernels.jit import Kernel
from alnsig.kernels.targets import current_target
from alnsig.kernels.vectors import TABLE_LETTERS
from alnsig.scoring.null_model import Gaps

NO_BOUND = 2**15 - 1
_PADDING = TABLE_LETTERS - 1
_LOWEST_BOUNDED = -24  # lower scores count as this in a bound, so that they cannot wrap around
_ALIGNMENT = 64  # bytes; a vector that straddles two cache lines loads at half the speed
_CACHED_BYTES = 40_000  # queries share a sweep while their state fits the fastest cache


def supports(matrix: np.ndarray) -> bool:
    return matrix.shape[1] <= _PADDING and int(np.abs(matrix).max()) < 2**14


def has_fast_local_kernel(gaps: Gaps) -> bool:
    return gaps.symmetric and gaps.deletion_first >= gaps.deletion_extend


def has_gapless_pass(matrix: np.ndarray, gaps: Gaps) -> bool:
    """Whether chance scores fit in bytes, and the pairs that pass can be aligned in lanes."""
    return supports(matrix) and matrix.max() <= 40 and has_fast_local_kernel(gaps)


def has_bounds(matrix: np.ndarray, gaps: Gaps) -> bool:
    """Whether the sums of `local_bounds` fit in bytes."""
    deepest = gaps.deletion_first + (TILE_ROWS + 2 * COLUMNS) * gaps.deletion_extend
    fits = _LOWEST_BOUNDED - deepest >= -128 and _room_for_bounds(matrix, gaps) > 0
    return fits and supports(matrix) and has_fast_local_kernel(gaps)


def _room_for_bounds(matrix: np.ndarray, gaps: Gaps) -> int:
    """Until the kernel's result reaches this, no sum can have wrapped around."""
    return 128 - max(int(matrix.max()), 0) - (TILE_ROWS + COLUMNS + 2) * gaps.deletion_extend


def narrowest_type(reach: int) -> type[np.signedinteger]:
    return np.int16 if reach < 2**15 else np.int32 if reach < 2**31 else np.int64


def _aligned(count: int, dtype: type[np.signedinteger]) -> np.ndarray:
    size = count * np.dtype(dtype).itemsize
    memory = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    return memory[start : start + size].view(dtype)


class Lanes:
    """The targets `codes[begin : begin + length]`, in batches. None may be empty.

    Each batch is as long as its longest target, so they should come sorted by length.
    """

    def __init__(
        self,
        codes: np.ndarray,
        begins: np.ndarray,
        lengths: np.ndarray,
        dtype: type[np.signedinteger],
    ) -> None:
        self.dtype, self.count = dtype, len(lengths)
        self.width = current_target().vector_bytes // np.dtype(dtype).itemsize
        self._lengths = np.zeros(-(-self.count // self.width) * self.width, np.int64)
        self._lengths[: self.count], self._batches = lengths, len(self._lengths) // self.width
        step = 2 * COLUMNS if dtype is np.int8 else COLUMNS
        columns = -(-self._lengths.reshape(-1, self.width).max(axis=1) // step) * step
        self._starts = np.concatenate([[0], np.cumsum(columns)]) * self.width
        self._letters = np.full(self._starts[-1], _PADDING, np.uint8)
        places = (np.ascontiguousarray(part, np.int64) for part in (begins, lengths))
        lane_kernels.interleave(codes, *places, self._starts, self.width, self._letters)

    def _profiled(
        self, queries: np.ndarray, matrix: np.ndarray, padding: int = -(2**15)
    ) -> tuple[np.ndarray, ...]:
        """The kernels' `rows`, `tables` and `profile`, for the letters that the queries use."""
        used = np.bincount(queries, minlength=len(matrix)) > 0
        lowest = max(np.iinfo(self.dtype).min, padding)
        scores = np.full((used.sum(), TABLE_LETTERS), lowest, np.int16)
        scores[:, : matrix.shape[1]] = np.maximum(matrix[used], lowest)
        tables = np.hstack([scores & 255, scores >> 8]).astype(np.uint8).ravel()
        places = ((np.cumsum(used) - 1) * COLUMNS * self.width).astype(np.uint32)
        return places[queries], tables, _aligned(len(scores) * COLUMNS * self.width, self.dtype)

    def local_scores(
        self, queries: Sequence[np.ndarray], matrix: np.ndarray, gaps: Gaps
    ) -> np.ndarray:
        """A row for each query. A score from `ceiling(matrix)` up may be higher."""
        highest = np.iinfo(self.dtype).max
        first, extend = min(gaps.deletion_first, highest), min(gaps.deletion_extend, highest)
        return self._swept(lane_kernels.sweep_local, queries, matrix, -(2**15), first, extend)

    def local_bounds(
        self, queries: Sequence[np.ndarray], matrix: np.ndarray, gaps: Gaps
    ) -> np.ndarray:
        """Upper bounds of the `local_scores`, or `NO_BOUND`. It needs bytes, and `has_bounds`."""
        extend, opening = gaps.deletion_extend, gaps.deletion_first - gaps.deletion_extend
        ramp = _aligned((TILE_ROWS + COLUMNS) * self.width, self.dtype)
        ramp[:] = np.repeat(np.arange(TILE_ROWS + COLUMNS) * extend, self.width)
        raised = np.maximum(matrix, _LOWEST_BOUNDED) + 2 * extend
        found = self._swept(
            lane_kernels.sweep_bounds, queries, raised, _LOWEST_BOUNDED, opening, extend, ramp
        )
        bounds = found.astype(np.int16) + opening + (2 * COLUMNS - 1) * extend
        bounds[found >= _room_for_bounds(matrix, gaps)] = NO_BOUND
        return bounds

    def gapless_scores(self, queries: Sequence[np.ndarray], matrix: np.ndarray) -> np.ndarray:
        """Local ones, up to 255. It needs bytes."""
        scores = np.clip(matrix, -128, 127)
        return self._swept(lane_kernels.sweep_gapless, queries, scores, -128).astype(np.int16) + 128

    def _swept(
        self,
        sweep: Kernel,
        queries: Sequence[np.ndarray],
        matrix: np.ndarray,
        padding: int,
        *costs: int | np.ndarray,
    ) -> np.ndarray:
        out = _aligned(len(queries) * len(self._lengths), self.dtype).reshape(len(queries), -1)
        bounds = np.cumsum([0, *map(len, queries)])
        rows, tables, profile = self._profiled(np.concatenate(queries), matrix, padding)
        vectors = 2  # of state, for each query letter
        if sweep is lane_kernels.sweep_gapless:
            vectors, profile = 1, _aligned(2 * len(profile), self.dtype)
        most, start = _CACHED_BYTES // (vectors * current_target().vector_bytes), 0
        state = _aligned(vectors * self.width * max(int(np.diff(bounds).max()), most), self.dtype)
        while start < len(queries):
            stop = max(int(bounds.searchsorted(bounds[start] + most, "right")) - 1, start + 1)
            group = bounds[start : stop + 1]
            sweep(
                rows[group[0] : group[-1]], group - group[0], tables,
                self._letters, self._starts, *costs, state, profile, out[start:stop].ravel(),
            )  # fmt: skip
            start = stop
        return out[:, : self.count]

    def ceiling(self, matrix: np.ndarray) -> int:
        """Sums wrap around, which is faster than saturating. None can before this is reached."""
        return int(np.iinfo(self.dtype).max) + 1 - max(int(matrix.max()), 1)

    def scores(self, queries: Sequence[np.ndarray], matrix: np.ndarray, costs: Costs) -> np.ndarray:
        """Scores in any mode, with a row for each query."""
        query, batch = np.divmod(np.arange(len(queries) * self._batches), self._batches)
        bounds = np.cumsum([0, *map(len, queries)])
        jobs = bounds[query], bounds[query + 1], batch
        found = self._scores_of_jobs(np.concatenate(queries), *jobs, matrix, costs)
        return found.reshape(len(queries), -1)[:, : self.count]

    def scores_in_turn(self, queries: np.ndarray, matrix: np.ndarray, costs: Costs) -> np.ndarray:
        """One score for each target. The rows of `queries` share out the batches."""
        batch, length = np.arange(self._batches), queries.shape[1]
        begins = batch * len(queries) // self._batches * length
        jobs = begins, begins + length, batch
        return self._scores_of_jobs(queries.ravel(), *jobs, matrix, costs)[: self.count]

    def prefix_scores(
        self, queries: np.ndarray, matrix: np.ndarray, costs: Costs, lengths: np.ndarray
    ) -> np.ndarray:
        """A row for each of `lengths`. The rows of `queries` share out the batches."""
        rows, tables, profile = self._profiled(queries.ravel(), matrix)
        state = _aligned(2 * self.width * queries.shape[1], self.dtype)
        out = np.empty((len(lengths), len(self._lengths)), self.dtype)
        any_mode_kernel.sweep_prefixes(
            rows.reshape(queries.shape), tables, self._letters, self._starts, lengths,
            self._can_raise(queries.shape[1], matrix, costs), costs, state, profile, out.ravel(),
        )  # fmt: skip
        return out[:, : self.count]

    def _scores_of_jobs(
        self,
        queries: np.ndarray,
        begins: np.ndarray,
        ends: np.ndarray,
        batches: np.ndarray,
        matrix: np.ndarray,
        costs: Costs,
    ) -> np.ndarray:
        longest = int((ends - begins).max())
        inner = self._inner_columns[batches] * self._can_raise(longest, matrix, costs)
        jobs = np.column_stack([begins, ends, batches, inner * (ends > begins)])
        rows, tables, profile = self._profiled(queries, matrix)
        state = _aligned(2 * self.width * longest, self.dtype)
        out, lengths = (
            np.empty(len(jobs) * self.width, self.dtype),
            self._lengths.astype(self.dtype),
        )
        any_mode_kernel.sweep_any(
            rows, jobs, tables, self._letters, self._starts, lengths, costs, state, profile, out
        )
        return out.astype(np.int64)

    @cached_property
    def _inner_columns(self) -> np.ndarray:
        """For each batch, the whole groups of columns that come before any target's last."""
        shortest = np.minimum.reduceat(
            self._lengths[: self.count], range(0, self.count, self.width)
        )
        return (shortest - 1) // COLUMNS * COLUMNS

    def _can_raise(self, m: int, matrix: np.ndarray, costs: Costs) -> bool:
        """Whether a global mode opens both kinds of gap alike, and raised scores fit the lanes."""
        down, across = costs.inner.deletion_extend, costs.inner.insertion_extend
        opening, n = costs.inner.deletion_first - down, int(self._inner_columns.max()) + 1
        highest = max(int(matrix.max()), 0) * min(m, n) + down * m + across * n
        alike = costs.inner.insertion_first - across == opening >= 0
        return alike and not costs.local and highest <= np.iinfo(self.dtype).max
