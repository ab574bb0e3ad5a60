"""In proteins and nucleotides a is A, and in nucleotides U is T, whatever the command.

An `Encoder` sees to that wherever there is a matrix. A match/mismatch aligner has none, and
Biopython compares its letters as they are written, so here they are respelled first. So are
those that Biopython itself is to look up in a matrix.
"""

from collections.abc import Sequence

from Bio.Align import PairwiseAligner

from alnsig._errors import warn
from alnsig.scoring import aligners
from alnsig.scoring.alphabets import molecule_of_alphabet
from alnsig.scoring.guessing import guess_molecule
from alnsig.scoring.symbols import Text
from alnsig.significance.aligned_rows import AlignedRows


def respellings(aligner: object, texts: Sequence[Text]) -> dict[int, str]:
    """A table for `str.translate`. It is empty if the letters can stay as they are."""
    if not aligners.scores_by_identity(aligner) or not all(isinstance(t, str) for t in texts):
        return {}
    letters = "".join(texts)  # type: ignore[arg-type]
    if letters.isupper() and "U" not in letters:
        return {}
    molecule = guess_molecule([letters]).molecule
    if molecule == "other":  # as in plain text, or an alphabet that gives case a meaning
        return {}
    assert isinstance(aligner, PairwiseAligner)
    spellings = {}
    for letter in set(letters) - {aligner.wildcard}:
        usual = letter.upper()
        if molecule == "nucleotide" and usual == "U":
            usual = "T"
        if usual != letter and letter.isascii():
            spellings[ord(letter)] = usual
    return spellings


def spelled_for_biopython(aligner: PairwiseAligner, texts: Sequence[Text]) -> list[Text]:
    """The sequences, spelled so that `aligner` itself scores them as alnsig would."""
    if aligners.scores_by_identity(aligner):
        table = respellings(aligner, texts)
    else:
        table = _matrix_spellings(getattr(aligner.substitution_matrix, "alphabet", ()))
    return [text.translate(table) if isinstance(text, str) else text for text in texts]


def _matrix_spellings(alphabet: Sequence[object]) -> dict[int, str]:
    """For `str.translate`: from other spellings of a matrix's letters to its own."""
    letters = [symbol for symbol in alphabet if isinstance(symbol, str) and len(symbol) == 1]
    spellings = {letter.swapcase(): letter for letter in letters if letter.isascii()}
    spellings |= {letter: letter for letter in letters}  # a matrix may have both cases
    if molecule_of_alphabet(letters) == "nucleotide":
        if "T" in spellings:
            spellings |= {"U": spellings["T"], "u": spellings["t"]}
        else:
            spellings |= {"T": spellings["U"], "t": spellings["u"]}
    return {ord(spelling): letter for spelling, letter in spellings.items()}


def respelled(aligner: object, rows: AlignedRows) -> AlignedRows:
    """The rows in their usual spelling, unless Biopython aligned them and told a from A."""
    table = respellings(aligner, rows.texts)
    if not table:
        return rows
    first, second = (str(text).translate(table) for text in rows.texts)
    if rows.claimed_score is not None and _tells_spellings_apart(aligner, rows.texts, table):
        return rows
    return rows._replace(texts=(first, second))


def _tells_spellings_apart(aligner: object, texts: Sequence[Text], table: dict[int, str]) -> bool:
    """Whether Biopython scores these sequences otherwise than alnsig would. If so, it warns."""
    first, second = (set(text) for text in texts)
    wildcard = getattr(aligner, "wildcard", None)

    def usual(letter: object) -> str:
        return str(letter).translate(table)

    differ = any(a != b and usual(a) == usual(b) for a in first for b in second)
    if differ:
        warn(
            "the sequences spell one letter in two ways, as a and A or as U and T, and Biopython's "
            "match/mismatch aligner counts those as mismatches. Its own score is judged; to let "
            "them match, align sequences that are spelled alike"
        )
    return differ or any(a != wildcard and usual(a) == wildcard for a in first | second)
