"""Substitution scores that Python programs hold by label: DataFrames and dicts."""

import math
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, Protocol

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.scoring.symbols import Symbols

Pair = tuple[Hashable, Hashable]


class LabelledTable(Protocol):
    """A pandas DataFrame."""

    @property
    def index(self) -> Any: ...
    @property
    def columns(self) -> Any: ...


def is_labelled(source: object) -> bool:
    is_a_table = hasattr(source, "index") and hasattr(source, "columns")
    return is_a_table or isinstance(source, Mapping)


def labelled_scores(source: Any) -> tuple[Symbols, np.ndarray]:
    """The labels, and a square of scores in their order. One triangle stands for both."""
    scores: dict[Pair, float] = {}
    labels: dict[Hashable, None] = {}
    for pair, value in _entries(source):
        labels |= dict.fromkeys(pair)
        if pair in scores:
            raise AlnsigError(f"the matrix scores {pair[0]!r} against {pair[1]!r} twice")
        scores[pair] = _score(pair, value)
    if not labels:
        raise AlnsigError("the matrix has no scores")
    values = np.array([[scores.get((a, b), math.nan) for b in labels] for a in labels])
    mirrored = np.where(np.isnan(values), values.T, values)
    names = tuple(labels)
    if np.isnan(mirrored).any():
        row, column = np.argwhere(np.isnan(mirrored))[0]
        raise AlnsigError(
            f"the matrix has no score for {names[row]!r} against {names[column]!r}; its rows and "
            "its columns need the same labels, and every pair of them a score"
        )
    if np.isnan(values).any() and not np.array_equal(mirrored, mirrored.T):
        row, column = np.argwhere(np.isnan(values))[0]
        raise AlnsigError(
            f"the matrix has no score for {names[row]!r} against {names[column]!r}, and it is not "
            "symmetric, so the other order cannot stand in"
        )
    return names, mirrored


def _entries(source: Any) -> Iterator[tuple[Pair, Any]]:
    if not isinstance(source, Mapping):
        # A CSV file's digits are read as numbers in the index, and as text in the header.
        columns = {str(label): label for label in source.columns}
        for label, row in zip(source.index, source.to_numpy().tolist(), strict=True):
            for column, value in zip(source.columns, row, strict=True):
                yield (columns.get(str(label), label), column), value
        return
    for key, value in source.items():
        if hasattr(value, "items"):
            yield from (((key, column), score) for column, score in value.items())
        elif isinstance(key, str | tuple) and len(key) == 2:
            yield (key[0], key[1]), value
        else:
            raise AlnsigError(f"the matrix's key {key!r} is no pair, such as ('A', 'C') or 'AC'")


def _score(pair: Pair, value: Any) -> float:
    """NaN for an empty cell."""
    try:
        return math.nan if value is None else float(value)
    except (TypeError, ValueError):
        raise AlnsigError(
            f"the matrix gives {pair[0]!r} against {pair[1]!r} the score {value!r}"
        ) from None
