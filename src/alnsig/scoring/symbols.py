"""Sequences of codons, words or integers, which Biopython aligns as it does letters.

Inside alnsig each such symbol has a stand-in letter. Past the largest alphabet, symbols share them.
"""

from collections.abc import Hashable, Sequence
from typing import TypeAlias

import numpy as np
from Bio.Seq import MutableSeq, Seq
from Bio.SeqRecord import SeqRecord

from alnsig._errors import AlnsigError

Symbols = tuple[Hashable, ...]
Text = str | Symbols
SequenceLike: TypeAlias = (
    str | bytes | Seq | MutableSeq | SeqRecord | Sequence[Hashable] | np.ndarray
)

_FIRST_STAND_IN = 0xE000  # Unicode's private area, which no real sequence uses


def stand_ins(count: int) -> str:
    return "".join(chr(_FIRST_STAND_IN + index) for index in range(count))


def stand_in_of(symbols: Symbols, alphabet: str) -> dict[Hashable, str]:
    letters = [letter for letter in alphabet if ord(letter) >= _FIRST_STAND_IN]
    return {symbol: letters[index % len(letters)] for index, symbol in enumerate(symbols)}


def are_letters(symbols: Sequence[Hashable]) -> bool:
    return all(isinstance(symbol, str) and len(symbol) == 1 for symbol in symbols)


def joined(symbols: Sequence[Hashable]) -> Text:
    return "".join(map(str, symbols)) if are_letters(symbols) else tuple(symbols)


def text_of(sequence: object) -> Text:
    """One sequence in any form that an aligner takes: its letters, or else its symbols."""
    if isinstance(sequence, str):
        return sequence
    sequence = getattr(sequence, "seq", sequence)
    try:
        if isinstance(sequence, bytes | bytearray):
            return sequence.decode()
        if isinstance(sequence, str | Seq | MutableSeq):
            return str(sequence)
        symbols = tuple(sequence.tolist() if hasattr(sequence, "tolist") else sequence)  # type: ignore[arg-type]
        hash(symbols)
    except (TypeError, ValueError):
        raise AlnsigError(
            "a sequence must be known in full, and be made of letters, words or numbers"
        ) from None
    return joined(symbols)
