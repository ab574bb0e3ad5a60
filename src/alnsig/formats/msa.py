"""The rows of a multiple alignment, whatever object holds them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from Bio.Align import Alignment

from alnsig._errors import AlnsigError
from alnsig.formats.held import ROW_TYPES, known_stretch
from alnsig.scoring.symbols import text_of


@dataclass(frozen=True)
class Msa:
    """Rows of one width, with "-" for every gap. It is far quicker to make than an `Alignment`."""

    names: list[str]
    rows: list[str]
    name: str | None = None  # of the family, if its file gives one


def gapped_rows(msa: Any) -> tuple[list[str], list[str]]:
    """The names of an MSA's rows, and the rows with "-" for every gap."""
    if isinstance(msa, Msa):
        return msa.names, msa.rows
    if isinstance(msa, Alignment):
        for row, sequence in enumerate(msa.sequences):
            known_stretch(sequence, msa.coordinates[row].tolist(), min(row, 1))
        named = zip((getattr(s, "id", "") for s in msa.sequences), msa, strict=True)
    elif hasattr(msa, "items"):
        named = msa.items()
    elif isinstance(msa, Iterable) and not isinstance(msa, (*ROW_TYPES, bytes)):
        named = ((getattr(row, "id", ""), row) for row in msa)  # type: ignore[assignment]
    else:
        raise AlnsigError(
            "expected an Alignment, a MultipleSeqAlignment, or a list or dict of gapped strings; "
            f"not {type(msa).__name__}"
        )
    names, rows = [], list[str]()
    for number, (name, row) in enumerate(named, 1):
        if not isinstance(row, ROW_TYPES):
            raise AlnsigError(f"row {number} is no gapped sequence, but {type(row).__name__}")
        names.append(f"row{number}" if name in ("", "<unknown id>") else str(name))
        rows.append(str(text_of(row)).replace(".", "-").replace("~", "-"))
        if len(rows[-1]) != len(rows[0]):
            raise AlnsigError(
                f"row {number} ({names[-1]}) has {len(rows[-1])} columns, and the first has "
                f"{len(rows[0])}: the rows are not aligned"
            )
    if not any(row.strip("-") for row in rows):
        raise AlnsigError("the alignment is empty")
    return names, rows
