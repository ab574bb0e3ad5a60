"""Files of motifs, told apart by their content."""

from collections.abc import Callable

from alnsig.formats.motif_files import meme_text, meme_xml, tables, transfac
from alnsig.formats.motif_files.motif import Motif

__all__ = ["Motif", "motif_reader"]

_HEAD = 100_000  # characters that tell the format; MEME's XML opens with a long definition


def motif_reader(text: str) -> Callable[[str], list[Motif]] | None:
    """The function that reads this text, or None if it is no file of motifs."""
    head = text[:_HEAD]
    if head.lstrip().startswith("<"):
        return meme_xml.read if meme_xml.recognises(head) else None
    if meme_text.recognises(head):
        return meme_text.read
    if transfac.recognises(head):
        return transfac.read
    if tables.recognises(head):
        return tables.read
    return None
