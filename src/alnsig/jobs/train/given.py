"""The alignments that a user gives to `train`, as gapped rows."""

import io
import os
from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple

from Bio.Align import Alignment, MultipleSeqAlignment, PairwiseAlignments

from alnsig._errors import AlnsigError
from alnsig._files import display_name
from alnsig.formats.alignment_files import read_alignments
from alnsig.formats.given_alignments import ROW_TYPES, all_alignments, one_alignment
from alnsig.formats.given_alignments import without_unmapped as mapped
from alnsig.formats.msa import Msa, msa_of
from alnsig.jobs.whole_sequences import add_sequences
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.symbols import Symbols, stand_ins, text_of

Rows = list[str]  # one alignment, with "-" for every gap


class FileOptions(NamedTuple):
    format_name: str | None = None
    sequences: tuple[str, ...] = ()  # files with the letters that SAM, PSL and the like leave out


class Given(NamedTuple):
    alignments: list[Rows]
    symbols: Symbols = ()  # the codons, words or integers that the rows' letters stand in for


def rows_of_all(items: Any, files: FileOptions) -> Given:
    """A pair of DNA is turned so that its second row, the query, runs as it was read."""
    symbols: dict[Hashable, int] = {}
    alignments = []
    for msa in _msas(items, files, symbols):
        is_turned = len(msa.rows) == 2 and msa.stretch(1).minus
        alignments.append(list(map(reverse_complement, msa.rows)) if is_turned else msa.rows)
    return Given([rows for rows in alignments if len(rows) > 1], tuple(symbols))


def _msas(item: Any, files: FileOptions, symbols: dict[Hashable, int]) -> Iterator[Msa]:
    if isinstance(item, str | os.PathLike):
        yield from _from_file(os.fspath(item), files)
    elif isinstance(item, io.IOBase):
        raise AlnsigError("give train the path of a file of alignments, and not the open file")
    elif isinstance(item, PairwiseAlignments):
        yield _with_stand_ins(item[0], symbols)
    elif isinstance(item, Alignment):
        yield _with_stand_ins(item, symbols)
    elif isinstance(item, MultipleSeqAlignment | dict):
        yield msa_of(item)
    elif hasattr(item, "seqA"):  # pairwise2 also shows the letters outside a local alignment
        yield msa_of([row[item.start : item.end] for row in (item.seqA, item.seqB)])
    elif hasattr(item, "hit_keys"):
        yield from (msa_of(given.alignment) for given in all_alignments(item, local=True))
    elif not isinstance(item, tuple | list) and (given := one_alignment(item, local=True)):
        yield msa_of(given.alignment)
    elif isinstance(item, Iterable) and not isinstance(item, (*ROW_TYPES, bytes)):
        parts = mapped(item)
        if parts and all(map(_is_row, parts)):
            yield msa_of(parts)
            return
        for part in parts:
            yield from _msas(part, files, symbols)
    else:
        raise AlnsigError(
            "train takes alignments, as annotate and row_evalues do, or the paths of their files; "
            f"not {type(item).__name__}"
        )


def _is_row(item: Any) -> bool:
    is_path = isinstance(item, str) and os.path.exists(item)
    return isinstance(item, ROW_TYPES) and not is_path


def _from_file(path: str, files: FileOptions) -> Iterator[Msa]:
    pairs, msas = read_alignments(path, files.format_name)
    try:
        if files.sequences and pairs:
            add_sequences(pairs, files.sequences, keep_digits=False)
        yield from map(msa_of, pairs)
    except AlnsigError as error:
        raise AlnsigError(f"{display_name(path)}: {error}") from error
    yield from msas


def _with_stand_ins(alignment: Alignment, symbols: dict[Hashable, int]) -> Msa:
    """Symbols that are not letters are numbered in `symbols`, and get a stand-in letter each."""
    if any(isinstance(each, ROW_TYPES) or each is None for each in alignment.sequences):
        return msa_of(alignment)
    texts = list(map(text_of, alignment.sequences))
    if not any(isinstance(text, str) for text in texts):
        numbers = [[symbols.setdefault(each, len(symbols)) for each in text] for text in texts]
        letters = stand_ins(len(symbols))
        texts = ["".join(letters[number] for number in row) for row in numbers]
    return msa_of(Alignment(texts, alignment.coordinates))
