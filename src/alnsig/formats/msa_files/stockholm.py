"""Stockholm, as Pfam, Rfam, HMMER and Infernal write it. Of the markup, only the name is kept."""

from collections.abc import Iterator

from alnsig.formats.msa import Msa
from alnsig.formats.msa_files.rows import Row, checked_msa, joined_blocks
from alnsig.formats.text_lines import last_line_number, numbered_lines, refusal

_HEADER = "# STOCKHOLM"


def read_stockholm(text: str) -> Iterator[Msa]:
    blocks: list[list[Row]] = [[]]
    features: dict[str, str] = {}
    start = None  # the first line of the family that is being read
    for number, line in numbered_lines(text):
        words = line.split()
        if not words:
            blocks.append([])
        elif words == ["//"]:
            if start is not None:
                yield _family(blocks, features, start)
            blocks = [[]]
            features = {}
            start = None
        elif line.startswith(_HEADER):
            if any(blocks) or features:
                raise refusal(number, f"a new family starts, but that of line {start} has no '//'")
            start = number
        elif words[0] == "#=GF" and len(words) > 2:
            features.setdefault(words[1], words[2])
            start = start or number
        elif not words[0].startswith("#"):
            if len(words) != 2:
                raise refusal(number, "expected a name and its aligned letters, and nothing else")
            blocks[-1].append(Row(words[0], words[1], number))
            start = start or number
    if start is not None:
        raise refusal(
            last_line_number(text),
            f"the file is cut short: the family that starts on line {start} has no closing '//'",
        )


def _family(blocks: list[list[Row]], features: dict[str, str], start: int) -> Msa:
    rows = joined_blocks([part for block in blocks for part in _parted(block)])
    if not rows:
        raise refusal(start, "the family that starts here has no rows")
    return checked_msa(rows, features.get("ID") or features.get("AC"))


def _parted(block: list[Row]) -> list[list[Row]]:
    """Where all the names come round again in order, a blank line between blocks was left out."""
    names = [row.name for row in block]
    size = len(set(names))
    if size < 2 or names[size:] != names[:-size]:
        return [block]
    return [block[at : at + size] for at in range(0, len(block), size)]
