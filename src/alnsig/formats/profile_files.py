"""Files of profiles: multiple alignments, PSI-BLAST's matrices, and motifs."""

import io
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from alnsig import _limits
from alnsig._errors import AlnsigError
from alnsig._files import StrPath, display_name, read_text
from alnsig.formats.alignment_files import families_in, format_of
from alnsig.formats.reports.model import parsing

_COUNTS = r"[ \t]*(?:[ACGT][ \t]*[\[|:]?)?(?:[ \t]*[\d.]+)+[ \t\]]*(?:\n|\Z)"
# How each format of Bio.motifs starts. The first that fits counts.
_MOTIF_STARTS = {
    "meme": r"(?s)<\?xml.*?<MEME",
    "minimal": r"(?ms).*?^MEME version",
    "jaspar": rf">.*\n(?:{_COUNTS}){{4}}",
    "pfm": rf"(?:{_COUNTS}){{4}}",
}
_PSSM_HEADER = re.compile(r"(?m)^[ \t]*((?:[A-Z][ \t]+){19}[A-Z])(?:[ \t]+[A-Z])*[ \t]*\n")


class Pssm(NamedTuple):
    scores: np.ndarray
    alphabet: str
    letters: str


def profile_paths(path: StrPath) -> list[StrPath]:
    if not Path(path).is_dir():
        return [path]
    found = sorted(p for p in Path(path).iterdir() if p.is_file() and not p.name.startswith("."))
    if not found:
        raise AlnsigError(f"{display_name(path)}: the folder has no files")
    return list(found)


def read_profiles(path: StrPath) -> list[tuple[str, Any]]:
    """Each `Msa`, `Pssm` or `Motif` in a file, with its name. One alone gets the file's."""
    whole_text = read_text(path, _limits.REPORT_BYTES, "a profile", keep_separators=True)
    text = whole_text.lstrip()
    stem = Path(re.sub(r"\.(gz|bz2|xz|zst)$", "", display_name(path))).stem
    kind = next((k for k, start in _MOTIF_STARTS.items() if re.match(start, text[:5000])), None)
    found: list[tuple[Any, Any]]
    try:
        if kind:
            found = _motifs(text, kind)
        elif format_name := format_of(text):
            found = [(msa.name, msa) for msa in families_in(whole_text, format_name)]
        else:
            found = [(stem, _pssm(text))]
    except AlnsigError as error:
        raise AlnsigError(f"{display_name(path)}: {error}") from error
    return [
        ((name or f"{stem}_{at}") if len(found) > 1 else stem, held)
        for at, (name, held) in enumerate(found, 1)
    ]


def _motifs(text: str, kind: str) -> list[tuple[str, Any]]:
    from Bio import motifs

    if kind == "minimal":  # Biopython's reader needs what the format leaves optional
        text = re.sub(r"(?m)^ALPHABET=\s*", "ALPHABET= ", re.sub(r"(?m)^[ \t]+|\t", " ", text))
        text = re.sub(r" +", " ", text).replace("\n ", "\n")
        if "Background letter frequencies" not in text:
            letters = "ACGU" if "ALPHABET= ACGU" in text else "ACGT"
            even = " ".join(f"{letter} 0.25" for letter in letters)
            text = text.replace("\nMOTIF", f"\nBackground letter frequencies\n{even}\n\nMOTIF", 1)
    with parsing("a motif"):
        found = list(motifs.parse(io.StringIO(text), kind))
        for motif in found:
            # One more site, shared out as the background is, so that no letter is impossible.
            motif.pseudocounts = dict(motif.background)
    if not found or not all(map(len, found)):
        raise AlnsigError("it holds no motif, or one with no columns")
    return [(getattr(motif, "matrix_id", None) or motif.name, motif) for motif in found]


def _pssm(text: str) -> Pssm:
    header = _PSSM_HEADER.search(text)
    if not header:
        raise AlnsigError(
            "this is no profile that alnsig recognises: give a multiple alignment, the file from "
            "psiblast -out_ascii_pssm, or a JASPAR or MEME motif"
        )
    scores, letters = list[list[int]](), ""
    for line in text[header.end() :].split("\n\n")[0].splitlines():
        row = re.match(rf"\s*{len(scores) + 1}\s+(\S)((?:\s*-\d+|\s+\d+){{20}})", line)
        if not row:
            raise AlnsigError(f"position {len(scores) + 1} of the PSSM is damaged or cut short")
        scores.append(list(map(int, re.findall(r"-?\d+", row[2]))))
        letters += row[1]
    return Pssm(np.array(scores, float), "".join(header[1].split()), letters)
