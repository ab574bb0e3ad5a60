"""The XML of MEME, DREME and STREME."""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from alnsig.formats.matrix_lines import number
from alnsig.formats.motif_files.motif import (
    Motif,
    check_probabilities,
    checked_alphabet,
    checked_background,
)
from alnsig.formats.text_lines import refusal

_ROOT = re.compile(r"<(?:!DOCTYPE )?(?:MEME|dreme|STREME)[\s>\[]")
_LINE = "line number"  # our own attribute of each element; no name in XML has a space
_ENDED_EARLY = {
    expat.errors.codes[expat.errors.XML_ERROR_NO_ELEMENTS],
    expat.errors.codes[expat.errors.XML_ERROR_UNCLOSED_TOKEN],
}


def recognises(head: str) -> bool:
    return _ROOT.search(head) is not None


def read(text: str) -> list[Motif]:
    root = _parse(text)
    ids = _letter_ids(root)
    letters = "".join(ids)
    background = None
    for path in ("model/background_frequencies/alphabet_array", "model/background"):
        if (element := root.find(path)) is not None:
            frequencies = dict(zip(letters, _row(element, ids), strict=True))
            background = checked_background(frequencies, letters, _line(element))
    return [_motif(element, ids, background) for element in root.findall("motifs/motif")]


def _parse(text: str) -> Element:
    """The tree, with each element's line, which ElementTree's own parser does not keep."""
    document = text.lstrip()
    lines_above = text.count("\n", 0, len(text) - len(document))
    builder = TreeBuilder()
    parser = expat.ParserCreate()

    def start(tag: str, attributes: dict[str, str]) -> None:
        builder.start(tag, attributes | {_LINE: str(lines_above + parser.CurrentLineNumber)})

    def refuse_entity(*_: object) -> None:  # entities can expand without bound
        line = lines_above + parser.CurrentLineNumber
        raise refusal(line, "the XML defines an entity, which no file of motifs does")

    parser.StartElementHandler = start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(document, True)
    except expat.ExpatError as error:
        cause = f"this is not valid XML: {expat.ErrorString(error.code)}"
        if error.code in _ENDED_EARLY:
            cause = "the file is cut short: its XML is not closed"
        raise refusal(lines_above + error.lineno, cause) from None
    return builder.close()


def _line(element: Element) -> int:
    return int(element.attrib[_LINE])


def _letter_ids(root: Element) -> dict[str, str]:
    """What the file calls each letter, in the order of the alphabet."""
    ids = {
        letter.get("symbol", ""): letter.get("id", "")
        for letter in root.findall("*/alphabet/letter")
        if "equals" not in letter.attrib  # with it, this is an ambiguity code
    }
    background = root.find("model/background")
    if not ids and background is not None:  # early DREME names its letters only here
        ids = {name: name for name in background.attrib if len(name) == 1}
    letters = checked_alphabet("".join(sorted(ids)), _line(root))
    return {letter: ids[letter] for letter in letters}


def _row(element: Element, ids: dict[str, str]) -> list[float]:
    """A number for each letter. MEME has them as children, and the others as attributes."""
    children = {value.get("letter_id"): value.text or "" for value in element.findall("value")}
    given = children or element.attrib
    for letter, name in ids.items():
        if name not in given:
            raise refusal(_line(element), f"there is no number for {letter}")
    return [number(given[name].strip(), _line(element)) for name in ids.values()]


def _count(element: Element, *names: str) -> float | None:
    """The value of the first of these attributes that it has."""
    for name in names:
        if name in element.attrib:
            value = number(element.attrib[name], _line(element))
            if value < 0:
                raise refusal(_line(element), f"{name} must not be negative")
            return value
    return None


def _motif(element: Element, ids: dict[str, str], background: dict[str, float] | None) -> Motif:
    rows = element.findall("pos") or element.findall("probabilities/alphabet_matrix/alphabet_array")
    width = _count(element, "width", "length")
    if width is not None and width != len(rows):
        raise refusal(
            _line(element), f"the motif has {len(rows)} positions, and says it has {width:g}"
        )
    values = np.array([_row(row, ids) for row in rows]).reshape(len(rows), len(ids))
    check_probabilities(values, [_line(row) for row in rows])
    sites = _count(element, "sites", "nsites", "total_sites")
    if sites is None:  # early STREME counts only the sequences that have a site
        sites = sum(_count(element, name) or 0 for name in ("train_pos_count", "test_pos_count"))
    # These are the names that the same program's text has.
    name = element.get("name") or element.get("seq") or element.get("id") or ""
    return Motif(name, _line(element), "".join(ids), values, "probabilities", sites, background)
