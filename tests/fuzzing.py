"""Damaging a sound file in seeded ways, to show that a reader neither crashes nor hangs."""

import faulthandler
import random
import warnings

from alnsig import AlnsigError

_HANG_SECONDS = 60  # a reader takes milliseconds, and one that backtracks takes hours
_RUN = 100_000  # so long that a quadratic pattern takes minutes in all
_KINDS_OF_RUN = 4  # runs are slow to read, so each sample gets a few kinds
_FILLERS = [" ", "\n", " \n", ".", "1", "1 ", "A", "A ", "-", "#", "#\n", "\t", ",", ">", "[", '"']


def damaged(text, seed, count):
    """Copies that are cut short, lose or repeat a line, change a character, or hold a long run."""
    rng = random.Random(f"{seed} {text}")
    lines = text.splitlines(keepends=True)
    for _ in range(count):
        at, line = rng.randrange(len(text)), rng.randrange(len(lines))
        yield text[:at]
        yield text[:at] + rng.choice("".join(_FILLERS) + "=/;:*e9é") + text[at + 1 :]
        yield "".join(lines[:line] + lines[line + 1 :])
        yield "".join(lines[: line + 1] + lines[line:])
    for filler in rng.sample(_FILLERS, _KINDS_OF_RUN):
        run = filler * (_RUN // len(filler))
        at = rng.randrange(len(text))
        yield text[:at] + run + "!" + text[at:]
        yield text[: rng.randrange(8)] + run + "!\n" + text


def survives(read, text, path, seed=0, count=12):
    """`read(path)` must return or refuse each copy in words. Returns how many it refused."""
    refusals = 0
    # A pattern that backtracks holds the interpreter, so only this watchdog can end it.
    faulthandler.dump_traceback_later(_HANG_SECONDS, exit=True)
    try:
        for copy in damaged(text, seed, count):
            path.write_text(copy, encoding="utf-8")
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    read(path)
            except AlnsigError as error:
                assert "Error(" not in str(error), error
                refusals += 1
    finally:
        faulthandler.cancel_dump_traceback_later()
    return refusals
