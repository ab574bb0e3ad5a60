"""What each program means by a matrix's name and by its gap costs."""

import os
import re
from dataclasses import replace

from alnsig._errors import option, warn
from alnsig.formats.reports.model import Report
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.named_matrices import BLAST_GAP_COSTS, named_matrix

# FASTA 36's names, each with our name of the matrix that is built into it and its gap costs.
_FASTA_MATRICES = {
    "BL50": ("BLOSUM50", 10, 2), "BL62": ("BLOSUM62", 11, 1), "BL80": ("BLOSUM80-half-bits", 10, 2),
    "P120": ("FASTA-P120", 14, 3), "P250": ("FASTA-P250", 10, 2), "OPT5": ("FASTA-OPT5", 18, 2),
    "VT10": ("FASTA-VT10", 16, 2), "VT20": ("FASTA-VT20", 15, 2), "VT40": ("FASTA-VT40", 13, 1),
    "VT80": ("FASTA-VT80", 11, 1), "VT120": ("FASTA-VT120", 11, 1),
    "VT160": ("FASTA-VT160", 12, 2), "VT200": ("VTML200", 10, 2),
    "MD10": ("FASTA-MD10", 23, 4), "MD20": ("FASTA-MD20", 22, 4), "MD40": ("FASTA-MD40", 21, 4),
}  # fmt: skip
_FASTA_PREFIXES = {
    "BLOSUM": "BL",
    "BP": "BL",
    "PAM": "P",
    "VTML": "VT",
    "VTM": "VT",
    "OPTIMA": "OPT",
}
_MMSEQS_GAP_COSTS = {"protein": (10, 1), "nucleotide": (3, 2)}  # its own 11/1 and 5/2
_MMSEQS_OWN_SPELLINGS = (11, 1), (5, 2)
_NEEDLE_GAP_OPEN, _NEEDLE_GAP_EXTEND = 9.5, 0.5  # its own 10 and 0.5
_MEGABLAST_MATCH, _MEGABLAST_MISMATCH = 1, -2


def fasta_matrix(name: str) -> tuple[str, int, int] | None:
    """Our name for one of FASTA's own matrices, and its costs to open and to extend a gap."""
    short = re.sub(r"^[A-Z]+", lambda word: _FASTA_PREFIXES.get(word[0], word[0]), name.upper())
    return _FASTA_MATRICES.get(short)


def matrix_in_dialect(program: str | None, matrix: object) -> object:
    """Our name for the matrix that `program` knows by this name."""
    if not isinstance(matrix, str) or os.path.isfile(matrix):
        return matrix
    if program == "fasta" and (built_in := fasta_matrix(matrix)):
        return built_in[0]
    if program in ("blast", "diamond", "mmseqs", "search tool") and matrix.upper() == "BLOSUM80":
        return "BLOSUM80-half-bits"
    return matrix


def has_query_rows(report: Report) -> bool:
    """Whether its program is known to take a matrix's rows for the query's letters."""
    return report.program in ("fasta", "emboss", "needleall", "diamond")


def has_target_rows(report: Report) -> bool:
    return report.program == "alnsig" or report.made_by == "lastal"


def choice_in_dialect(program: str | None, given: ScoringChoice, report: str) -> ScoringChoice:
    """The user's options, read as describing the search that made the report."""
    choice = replace(given, matrix=matrix_in_dialect(program, given.matrix))
    if program in (None, "search tool") and str(given.matrix).upper() == "BLOSUM80":
        scale = "half" if program else "third"
        warn(
            f"{report}: BLOSUM80 is taken in {scale} bits. BLAST, DIAMOND and FASTA have it in "
            "half bits, and Biopython and EMBOSS in third bits; to say which, write "
            "BLOSUM80-half-bits or BLOSUM80-third-bits"
        )
    if program == "mmseqs" and (given.gap_open, given.gap_extend) in _MMSEQS_OWN_SPELLINGS:
        warn(
            f"{report}: MMseqs2 charges open + (k - 1) * extend, so its own 11/1 is "
            f"{option('gap_open', 10)} {option('gap_extend', 1)}, and its 5/2 is 3/2"
        )
    return choice


def with_program_defaults(
    program: str | None, choice: ScoringChoice, molecule: str | None
) -> ScoringChoice:
    """`choice` with the gap costs that the program uses when it is given none, or zeros."""
    if program in ("fasta", "emboss", "diamond"):  # they read our matrix files, but not their mode
        choice = replace(choice, mode=choice.mode or "local")
    bases = molecule == "nucleotide" or choice.by_match
    costs: tuple[float | None, float | None] = None, None
    if program == "mmseqs":
        costs = _MMSEQS_GAP_COSTS["nucleotide" if bases else "protein"]
    elif program == "needleall":
        matrix = "EDNAFULL" if bases else "BLOSUM62"
        usual = ScoringChoice(matrix, gap_open=_NEEDLE_GAP_OPEN, gap_extend=_NEEDLE_GAP_EXTEND)
        return choice.over(usual)
    elif program in ("blast", "diamond", "search tool"):
        if bases and choice.matrix is None and choice.gap_open == choice.gap_extend == 0:
            # megablast's way to say that gaps are linear
            match = choice.match or _MEGABLAST_MATCH
            mismatch = choice.mismatch or _MEGABLAST_MISMATCH
            return replace(choice, match=match, mismatch=mismatch, gap_extend=match / 2 - mismatch)
        known = named_matrix(choice.matrix) if isinstance(choice.matrix, str) else None
        costs = BLAST_GAP_COSTS.get(known.name, costs) if known else costs
    return choice.over(ScoringChoice(gap_open=costs[0], gap_extend=costs[1]))
