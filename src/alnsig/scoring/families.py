"""Position-specific scores from the rows of a multiple alignment, much as PSI-BLAST makes them."""

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.scoring.alphabets import standard_letters
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.gapless import gapless_lambda
from alnsig.scoring.profiles import usual_scoring
from alnsig.scoring.value import Scoring

LEAST_FILLED = 0.5  # the share of rows with a letter in a column that a profile keeps
_PSEUDOCOUNTS = {"protein": 10, "nucleotide": 1}  # other alphabets get half a count a letter
_STEP = {"protein": 1, "nucleotide": 0.25}  # a sixth to a third of a nat, which bytes can hold


def family_scores(
    names: list[str], rows: list[str], molecule: str, background: Background
) -> tuple[np.ndarray, str, str]:
    """Scores for the columns that are at least half filled, their letters, and the consensus.

    They are in the units of the usual matrix, whose rows a single sequence gets.
    """
    usual = usual_scoring(molecule)
    alphabet, encoder = standard_letters(usual.alphabet), Encoder(usual)
    used = [usual.alphabet.index(letter) for letter in alphabet]
    codes = _well_filled_columns(names, rows, encoder)
    if not codes.size:
        raise AlnsigError("no column of the alignment is at least half filled with letters")
    chances = np.array(usual.with_background(background).backgrounds[0])[used]
    scores = np.log(column_odds(codes, usual, used, chances)) / gapless_lambda(usual.null)
    frequencies, _ = _weighted_frequencies(codes, used)
    known = frequencies.sum(axis=1) > 0
    consensus = np.where(known, np.take(used, frequencies.argmax(axis=1)), encoder.unknown)
    step = _STEP[molecule]
    return np.round(scores / step) * step, alphabet, "".join(usual.alphabet[c] for c in consensus)


def column_odds(
    codes: np.ndarray,
    system: Scoring,
    used: list[int],
    chances: np.ndarray,
    prior: np.ndarray | None = None,
) -> np.ndarray:
    """For each column of `codes`: how much likelier each `used` letter is there than by chance.

    The counts are mixed with `prior` odds, or else with those that the matrix gives their letters.
    The more the rows differ, the more the counts weigh.
    """
    frequencies, diversity = _weighted_frequencies(codes, used)
    known = frequencies.sum(axis=1, keepdims=True) > 0
    if prior is None:
        lambda_ = gapless_lambda(system.null) / system.null.unit
        odds = np.exp(lambda_ * system.user_scores[used].T)  # a row for each letter of a query
        prior = np.where(known, frequencies @ odds[used], odds[codes.min(axis=0)])
    pseudocounts = _PSEUDOCOUNTS.get(system.molecule, len(used) / 2)
    share = known * diversity / (diversity + pseudocounts)
    return share * frequencies / np.maximum(chances, 1e-4) + (1 - share) * prior


def _well_filled_columns(names: list[str], rows: list[str], encoder: Encoder) -> np.ndarray:
    """The codes of their letters, with that of an unknown letter for a gap."""
    codes = np.full((len(rows), len(rows[0])), encoder.unknown, np.uint8)
    letters_in_column = np.zeros(codes.shape[1], np.int64)
    for at, (name, row) in enumerate(zip(names, rows, strict=True)):
        filled = np.frombuffer(row.encode("ascii", "replace"), np.uint8) != ord("-")
        codes[at, filled] = encoder.encode(row.replace("-", ""), f"row {at + 1} ({name})")
        letters_in_column += filled
    return codes[:, letters_in_column >= LEAST_FILLED * len(rows)]


def _weighted_frequencies(codes: np.ndarray, used: list[int]) -> tuple[np.ndarray, float]:
    """By Henikoff and Henikoff's weights; and the mean number of a column's letters, less one."""
    counts = np.array([(codes == code).sum(axis=0) for code in used])
    kinds = (counts > 0).sum(axis=0)
    shares = 1 / np.maximum(counts * kinds, 1)
    weights = sum((codes == code) @ share for code, share in zip(used, shares, strict=True))
    weighted = np.array([weights @ (codes == code) for code in used]).T
    totals = np.maximum(weighted.sum(axis=1, keepdims=True), 1e-300)
    return weighted / totals, max(float(kinds.mean()) - 1, 0)
