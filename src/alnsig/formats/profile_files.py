"""Files of profiles: multiple alignments, PSI-BLAST's matrices, and motifs."""

import re
from collections.abc import Sequence
from pathlib import Path

from alnsig import _limits
from alnsig._errors import AlnsigError, warn
from alnsig._files import StrPath, display_name, read_text
from alnsig.formats.alignment_files import families_in, format_of
from alnsig.formats.checkpoints import is_checkpoint, read_checkpoints
from alnsig.formats.motif_files import Motif, motif_reader
from alnsig.formats.msa import Msa
from alnsig.formats.pssm_files import Pssm, is_pssm, read_pssms
from alnsig.formats.saved_profiles import is_saved_profile, read_saved_profiles

ProfileSource = Msa | Pssm | Motif

_GIVE_THE_ALIGNMENT = "which alnsig does not read: give the alignment that it was built from"
_GIVE_TEXT_OR_XML = "this is a web page: for MEME's results, give the .txt or .xml file beside it"
# How files start that are often given as profiles, in lower case, and what to give instead.
_NOT_READ = {
    ("hmmer3/", "hmmer2."): f"this is a hidden Markov model from HMMER, {_GIVE_THE_ALIGNMENT}",
    ("hhsearch 1.",): f"this is a hidden Markov model from HH-suite, {_GIVE_THE_ALIGNMENT}",
    ("infernal1/", "infernal-1"): f"this is a model from Infernal, {_GIVE_THE_ALIGNMENT}",
    ("<!doctype html", "<html"): _GIVE_TEXT_OR_XML,
}
_LONGEST_START = max(len(start) for starts in _NOT_READ for start in starts)


def profile_paths(path: StrPath) -> list[StrPath]:
    if not Path(path).is_dir():
        return [path]
    found = sorted(p for p in Path(path).iterdir() if p.is_file() and not p.name.startswith("."))
    if not found:
        raise AlnsigError(f"{display_name(path)}: the folder has no files")
    return list(found)


def read_profiles(path: StrPath) -> list[tuple[str, ProfileSource]]:
    """Each `Msa`, `Pssm` or `Motif` in a file, with its name. One alone gets the file's.

    But a PSSM that has a name keeps it, so that a saved profile's hits are those of the original.
    """
    file_name = display_name(path)
    text = read_text(path, _limits.REPORT_BYTES, "a profile", keep_separators=True)
    try:
        sources = _sources_in(text)
    except AlnsigError as error:
        raise AlnsigError(f"{file_name}: {error}") from error
    if all(map(_is_empty_motif, sources)):
        raise AlnsigError(f"{file_name}: it holds no motif that has a matrix")
    stem = Path(re.sub(r"\.(gz|bz2|xz|zst)$", "", file_name)).stem
    if len(sources) == 1:
        (only,) = sources
        return [(only.name or stem if isinstance(only, Pssm) else stem, only)]
    named = [
        (getattr(source, "name", None) or f"{stem}_{at}", source)
        for at, source in enumerate(sources, 1)
    ]
    if empty := [name for name, source in named if _is_empty_motif(source)]:
        others = f" and {len(empty) - 1} more" if len(empty) > 1 else ""
        warn(f"{file_name}: left out, for having no matrix: motif {empty[0]}{others}")
    return [(name, source) for name, source in named if not _is_empty_motif(source)]


def _is_empty_motif(source: ProfileSource) -> bool:
    return isinstance(source, Motif) and not len(source.values)


def _sources_in(text: str) -> Sequence[ProfileSource]:
    start = text.lstrip()[:_LONGEST_START].lower()
    for starts, advice in _NOT_READ.items():
        if start.startswith(starts):
            raise AlnsigError(advice)
    if is_saved_profile(text):
        return read_saved_profiles(text)
    if is_checkpoint(text):
        return read_checkpoints(text)
    # Matrices come first: they are told by rows of numbers, which no alignment has.
    if is_pssm(text):
        return read_pssms(text)
    if read_motifs := motif_reader(text):
        return read_motifs(text)
    if format_name := format_of(text.lstrip()):
        return families_in(text, format_name)
    raise AlnsigError(
        "this is no profile that alnsig recognises: give a multiple alignment, the file from "
        "psiblast -out_ascii_pssm, or motifs as JASPAR, MEME, HOMER, TRANSFAC or a table of numbers"
    )
