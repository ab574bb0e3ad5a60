"""False discovery rates from E-values, by Benjamini and Hochberg's step-up rule.

Y. Benjamini and Y. Hochberg (1995), J. R. Stat. Soc. B 57, 289-300.
"""

import math
from collections.abc import Sequence
from typing import IO

import numpy as np

_AT_ONCE = 1 << 16  # hits; half a megabyte of each array


class QValues:
    """Of one run. `add` all of its hits, then `rank` them, and then ask for their `logs`.

    A threshold t lets `queries` * t chance hits through. Over the number of hits at or below t,
    that is their share. A hit's q-value is the least share among the thresholds that it passes.
    """

    def __init__(self, evalues: IO[bytes], qvalues: IO[bytes]) -> None:
        """The two empty files take a number for each hit, so that memory need not."""
        self._evalue_file = evalues
        self._qvalue_file = qvalues
        self.count = 0

    def add(self, log_evalues: Sequence[float]) -> None:
        self._evalue_file.write(np.array(log_evalues, float).tobytes())
        self.count += len(log_evalues)

    def rank(self, queries: float) -> None:
        if not self.count:  # an empty file cannot be mapped
            return
        self._log_evalues = _mapped(self._evalue_file)
        self._log_evalues.sort()
        least = 0.0  # the log of 1, which no share exceeds
        for end in range(self.count, 0, -_AT_ONCE):  # from the weakest hit to the best
            ranks = np.arange(end, max(end - _AT_ONCE, 0), -1)
            log_shares = math.log(queries) + self._log_evalues[ranks - 1] - np.log(ranks)
            log_qvalues = np.minimum.accumulate(np.minimum(log_shares, least))
            self._qvalue_file.write(log_qvalues.tobytes())
            least = log_qvalues[-1]
        self._log_qvalues = _mapped(self._qvalue_file)[::-1]

    def logs(self, log_evalues: Sequence[float]) -> list[float]:
        """The log q-values of hits that were added. Equal E-values have equal ones."""
        if not log_evalues:
            return []
        return self._log_qvalues[np.searchsorted(self._log_evalues, log_evalues)].tolist()


def _mapped(file: IO[bytes]) -> np.ndarray:
    file.flush()
    return np.asarray(np.memmap(file, float, "r+"))
