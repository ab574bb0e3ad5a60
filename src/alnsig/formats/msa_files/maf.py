"""MAF, as UCSC's tools and LAST write it. Each row says which stretch of its sequence it is."""

from collections.abc import Iterator
from dataclasses import replace

from alnsig.formats.msa import Msa, Stretch
from alnsig.formats.msa_files.rows import Row, checked_msa, whole_number
from alnsig.formats.text_lines import numbered_lines, refusal

# Context, empty rows and qualities; LAST's column probabilities and counts; and browser settings.
_OTHER_LINES = ("i", "e", "q", "p", "c", "track", "browser")


def read_maf(text: str) -> Iterator[Msa]:
    blocks: list[tuple[int, list[tuple[Row, Stretch]]]] = []
    for number, line in numbered_lines(text):
        words = line.split()
        if not words or words[0].startswith("#") or words[0] in _OTHER_LINES:
            continue
        if words[0] == "a":
            blocks.append((number, []))
        elif words[0] != "s":
            raise refusal(number, f"no line of MAF starts with {words[0][:30]!r}")
        elif not blocks:
            raise refusal(number, "this row comes before any 'a' line, which starts an alignment")
        else:
            blocks[-1][1].append(_row(words, number))
    for start, block in blocks:
        if not block:
            raise refusal(start, "this alignment has no rows; the file may be cut short")
        msa = checked_msa([row for row, _ in block])
        yield replace(msa, stretches=[stretch for _, stretch in block])


def _row(words: list[str], line: int) -> tuple[Row, Stretch]:
    if len(words) != 7:
        raise refusal(
            line,
            "an 's' line has a name, start, size, strand, whole length and the aligned letters, "
            f"and this has {len(words) - 1} fields; the file may be cut short",
        )
    _, name, _, _, strand, _, text = words
    start = whole_number(words[2], "the start", line)
    size = whole_number(words[3], "the size", line)
    length = whole_number(words[5], "the whole length", line)
    letters = text.replace("-", "").replace(".", "")
    if strand not in ("+", "-"):
        raise refusal(line, f"the strand must be + or -, and is {strand[:30]!r}")
    if "/" in text or "\\" in text or size == 3 * len(letters) > 0:
        raise refusal(
            line, f"{name} is translated DNA, and such alignments cannot be read from MAF"
        )
    if size != len(letters):
        raise refusal(
            line,
            f"{name} should have {size} letters, and has {len(letters)}; the file may be cut short",
        )
    if "?" in letters or "~" in letters:
        raise refusal(line, f"{name} has '?' or '~', which MAF does not allow")
    if start + size > length:
        raise refusal(line, f"{name} ends at {start + size}, beyond its whole length of {length}")
    # MAF counts from the start of the strand that it shows.
    stretch = Stretch(flanks=(start, length - start - size), minus=strand == "-")
    return Row(name, text, line), stretch
