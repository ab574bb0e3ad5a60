"""Giving alignments from a file the whole sequences that the file leaves out."""

from typing import Any

from alnsig._errors import AlnsigError
from alnsig.formats.sequences import read_sequences
from alnsig.jobs.rescore.lookup import SequenceIndex


def add_sequences(alignments: list[Any], files: tuple[str, ...], keep_digits: bool) -> None:
    names = {record.id for alignment in alignments for record in alignment.sequences}
    records = (r.to_biopython() for file in files for r in read_sequences(file, keep_digits))
    index = SequenceIndex(records, names, keep_digits)
    index.name = " or ".join(files)
    for number, alignment in enumerate(alignments, 1):
        for row, record in enumerate(alignment.sequences):
            whole = index.find(record.id, None, f"alignment {number}").to_biopython()
            known = getattr(record.seq, "defined_ranges", ())
            places = () if alignment.coordinates is None else alignment.coordinates[row]
            if max(places, default=0) > len(whole) or any(
                record.seq[a:b].upper() != whole.seq[a:b].upper() for a, b in known
            ):
                raise AlnsigError(f"alignment {number} does not fit {record.id} in {index.name}")
            alignment.sequences[row] = whole
