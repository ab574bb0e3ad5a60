"""Giving every hit of a run its q-value, and keeping those that pass the false discovery rate."""

import contextlib
import math
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

from alnsig._errors import AlnsigError, option, warn
from alnsig.formats.hit import Hit
from alnsig.jobs.search.found import Found
from alnsig.jobs.search.found_spool import FoundSpool
from alnsig.significance.qvalues import QValues


def with_qvalues(
    found: Iterator[Found], fdr: float, evalue: float, log_scale: float
) -> Iterator[Found]:
    """Nothing comes until the last query is done.

    Only the hits in `found` count as discoveries, while chance is counted in full. So an option
    that hides hits can only raise q-values. `evalue` is the highest that was reported, and
    `log_scale` is that of the database's stated size over its real one.
    """
    with contextlib.ExitStack() as files:
        # 1. Search to the end, and put the results aside.
        with _needing_room():
            spool = FoundSpool(_new_file(files), _new_file(files))
            qvalues = QValues(_new_file(files), _new_file(files))
        for each in found:
            with _needing_room():
                spool.add(each)
                qvalues.add(list(map(_log_evalue_of, each.hits)))

        # 2. Rank the hits. A database that is said to be smaller than it is has more chance hits
        #    than its E-values promise, as if there were more queries.
        queries = spool.count * math.exp(max(-log_scale, 0))
        with _needing_room():
            qvalues.rank(queries)
        if fdr < 1 and queries * evalue / (qvalues.count + 1) < fdr:  # one more hit would pass
            _warn_of_cut(fdr, evalue)

        # 3. Give the results back.
        for each in spool:
            logs = qvalues.logs(list(map(_log_evalue_of, each.hits)))
            hits = [
                replace(hit, notes=hit.notes | {"qvalue": math.exp(log), "log qvalue": log})
                for hit, log in zip(each.hits, logs, strict=True)
                if math.exp(log) <= fdr
            ]
            yield each._replace(hits=hits)


def _log_evalue_of(hit: Hit) -> float:
    """A hit that helped to make its profile scores too well, so its E-value on joining counts.

    If its present E-value is higher still, that one counts.
    """
    own = hit.notes["log evalue"]
    return max(own, hit.notes.get("log joining evalue", own))


def _warn_of_cut(fdr: float, evalue: float) -> None:
    warn(
        f"{option('fdr', fdr)} would pass hits with E-values above {evalue:g}, but "
        f"{option('evalue')} leaves out any that there are; raise it to see them"
    )


def _new_file(files: contextlib.ExitStack) -> IO[bytes]:
    file = tempfile.TemporaryFile()  # noqa: SIM115
    files.callback(_discard, file)
    return file


def _discard(file: IO[bytes]) -> None:
    with contextlib.suppress(OSError):  # on a full disk, closing repeats the failed write
        file.close()


@contextlib.contextmanager
def _needing_room() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise AlnsigError(
            f"cannot keep the hits in {tempfile.gettempdir()} until their q-values are known "
            f"({error.strerror}); set TMPDIR to a folder with room"
        ) from error
