"""The public `Profile`."""

import contextlib
import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from Bio.Align import Alignment, MultipleSeqAlignment

from alnsig._errors import AlnsigError, option, warn
from alnsig._files import StrPath, display_name, write_atomically
from alnsig.formats.checkpoints import CHECKPOINT_ENDINGS, checkpoint_lines
from alnsig.formats.molecules import ALPHABETS
from alnsig.formats.msa import Msa, gapped_rows
from alnsig.formats.pssm_files import Pssm
from alnsig.formats.saved_profiles import saved_profile_lines
from alnsig.scoring.alphabets import molecule_of_alphabet, standard_letters
from alnsig.scoring.backgrounds import GIVEN, Background, Settled
from alnsig.scoring.families import family_scores
from alnsig.scoring.gapless import gapless_lambda
from alnsig.scoring.guessing import guess_molecule
from alnsig.scoring.negative_costs import warn_of_negative_costs
from alnsig.scoring.profiles import ProfileScoring, profile_scoring, rounded, usual_scoring
from alnsig.scoring.value import cost_pair

if TYPE_CHECKING:
    from Bio.motifs import Motif

    from alnsig.formats.profile_files import ProfileSource

Scores = np.ndarray | Sequence[Sequence[float]] | Mapping[str, Sequence[float]]

_NO_GAPS = (math.inf, None)


class Profile:
    """A query whose every position has its own scores, for `search`, `calibrate` and `pvalue`.

    Make one with `from_alignment`, `from_scores` or `read`. ``len`` is its number of positions.

    Attributes
    ----------
    name, consensus : str
        What hits show as the query.
    alphabet : str
        The letters that `scores` is for.
    scores : numpy.ndarray
        A row for each position, and a column for each letter.

    Examples
    --------
    >>> Profile.from_alignment(["MKV-LAG", "MRVALSG", "MKI-LAG"], name="family")
    <Profile of 6 positions: family, a gap of length k costs 11 + 1k>
    """

    name: str
    consensus: str
    alphabet: str
    scores: np.ndarray
    _background: Background
    _gap_costs: tuple[Any, Any]
    _whole: bool
    _scoring: ProfileScoring

    def __init__(self) -> None:
        raise AlnsigError("make a Profile with from_alignment, from_scores or read")

    @staticmethod
    def from_alignment(
        msa: Alignment | MultipleSeqAlignment | Sequence[str],
        *,
        name: str = "profile",
        gap_open: float | None = None,
        gap_extend: float | None = None,
        background: Background = None,
        alphabet: str | None = None,
    ) -> "Profile":
        """From a family, with sequence weights and pseudocounts.

        Columns that are less than half filled are left out. Scores are in the units of BLOSUM62,
        or of 2/-3 for nucleotides.

        Parameters
        ----------
        msa : Alignment, MultipleSeqAlignment or list of gapped strings
            One row is enough.
        name : str
            For the hits.
        gap_open, gap_extend : float, optional
            By default 11 and 1, or 5 and 2 for nucleotides. ``gap_open=math.inf`` forbids gaps.
        background : str or mapping, optional
            The letters of random targets, as for `ScoringSystem.from_matrix`.
        alphabet : {None, "protein", "nucleotide"}
            What the rows are, in place of a guess.

        Returns
        -------
        Profile
        """
        names, rows = gapped_rows(msa)
        if not any(row.strip("-") for row in rows):
            raise AlnsigError("the alignment is empty")
        molecule = alphabet or _molecule_of(rows, name)
        if molecule not in ALPHABETS:
            raise AlnsigError(f"alphabet must be 'protein' or 'nucleotide', not {alphabet!r}")
        scores, letters, consensus = family_scores(names, rows, molecule, background)
        first, extend = usual_scoring(molecule).costs[:2]
        costs = first - extend, extend
        usual = _made(name, scores, letters, consensus, background, costs, whole=False)
        return usual.with_gaps(gap_open, gap_extend)

    @staticmethod
    def from_scores(
        scores: "Scores | Motif",
        alphabet: str | None = None,
        *,
        name: str | None = None,
        gap_open: float | None = None,
        gap_extend: float | None = None,
        background: Background = None,
        whole: bool | None = None,
    ) -> "Profile":
        """From your own scores. They are rounded to two decimals, or more if all are below 1.

        Parameters
        ----------
        scores : array, mapping from letters to scores, or a Bio.motifs PSSM or motif
            An array has a row for each position. Minus infinity forbids a letter.
        alphabet : str, optional
            The letters of an array's columns.
        name, background
            As for `from_alignment`.
        gap_open, gap_extend : float, optional
            By default a Bio.motifs object has no gaps. Other scores get costs that are worth as
            much, in their units, as those of `from_alignment`.
        whole : bool, optional
            Whether a site must span the whole profile, as long as gaps are forbidden. By default
            it must for a Bio.motifs object, and otherwise any part may align.

        Returns
        -------
        Profile

        Examples
        --------
        >>> Profile.from_scores([[2, -3, -3, -3], [-3, 1.5, -3, 0.25]], "ACGT").consensus
        'AC'
        """
        is_motif = any(kind.__module__.startswith("Bio.motifs") for kind in type(scores).__mro__)
        given: Any = scores
        if hasattr(given, "pssm"):
            name = name or given.name
            background = given.background if background is None else background
            given = given.pssm
        table, letters = _table(given, alphabet)
        if is_motif and gap_open is None and gap_extend is None:
            gap_open = math.inf
        standard = [letters.index(letter) for letter in standard_letters(letters)]
        consensus = "".join(letters[standard[at]] for at in table[:, standard].argmax(axis=1))
        whole = is_motif if whole is None else whole
        warn_of_negative_costs(gap_open, gap_extend)
        costs = gap_open, gap_extend
        return _made(name or "profile", table, letters, consensus, background, costs, whole)

    @staticmethod
    def read(path: StrPath, alphabet: str | None = None) -> "Profile":
        """From a file of one profile, which is named after the file unless `save` kept its name.

        Parameters
        ----------
        path : str or path
            A saved profile, a multiple alignment, PSI-BLAST's ASCII PSSM or checkpoint, or a motif
            from JASPAR, MEME, DREME, STREME, HOMER, HOCOMOCO, Cluster-Buster, TRANSFAC, CIS-BP or
            UniPROBE. A motif's counts get one pseudocount in all. Probabilities stand for 20 sites
            unless the file says how many, and log-odds are kept.
        alphabet
            As for `from_alignment`.

        Returns
        -------
        Profile
        """
        first, *others = Profile.read_all(path, alphabet)
        if others:
            raise AlnsigError(
                f"{display_name(path)}: it holds {len(others) + 1} profiles; use Profile.read_all"
            )
        return first

    @staticmethod
    def read_all(path: StrPath, alphabet: str | None = None) -> "list[Profile]":
        """All those in a file, or in a folder's files.

        Parameters
        ----------
        path, alphabet
            As for `read`. Several profiles in one file keep their own names.

        Returns
        -------
        list of Profile
        """
        from alnsig.formats.profile_files import profile_paths, read_profiles

        found = []
        for file in profile_paths(path):
            sources = read_profiles(file)
            for name, source in sources:
                place = display_name(file) if len(sources) == 1 else f"{display_name(file)}: {name}"
                with errors_of(place):
                    found.append(_from_file(name, source, alphabet))
        return found

    def save(self, path: StrPath) -> None:
        """Write a file that `read` turns into the same profile, or one for psiblast.

        Parameters
        ----------
        path : str or path
            The ending .asn, .asn1, .chk or .smp gives the checkpoint that ``psiblast -in_pssm``
            reads. That holds a protein profile's scores, rounded in the units of BLOSUM62, and not
            its gap costs or background. Any other ending gives a table that keeps everything.
        """
        is_checkpoint = Path(path).suffix.lower() in CHECKPOINT_ENDINGS
        with errors_of(display_name(path)):
            lines = lines_of_checkpoint(self) if is_checkpoint else lines_of_profile(self)
        with write_atomically(path) as stream:
            stream.writelines(line + "\n" for line in lines)

    def with_gaps(self, gap_open: float | None, gap_extend: float | None = None) -> "Profile":
        """The same scores with other gap costs. A gap of length k costs open + k * extend.

        Parameters
        ----------
        gap_open, gap_extend : float or None
            None keeps a cost. ``gap_open=math.inf`` forbids gaps.

        Returns
        -------
        Profile
        """
        if gap_open is None and gap_extend is None:
            return self
        warn_of_negative_costs(gap_open, gap_extend)
        kept = [None if cost == math.inf else cost for cost in self._gap_costs]
        costs = [
            old if new is None else new
            for old, new in zip(kept, (gap_open, gap_extend), strict=True)
        ]
        return copy.copy(self)._settled(self._background, (costs[0], costs[1]), self._whole)  # noqa: SLF001

    def _settled(self, background: Background, costs: tuple[Any, Any], whole: bool) -> "Profile":
        """This profile, changed in place to score with these."""
        self._background = background
        self._gap_costs = costs
        self._whole = whole
        self._scoring = profile_scoring(
            self.name, self.alphabet, self.scores, background, costs, whole
        )
        return self

    def _as_pssm(self) -> Pssm:
        gap_open, gap_extend = (
            None if cost is None else cost_pair("a gap cost", cost) for cost in self._gap_costs
        )
        shares = zip(self._scoring.alphabet, self._scoring.backgrounds[0], strict=True)
        background = None if self._background is None else {c: p for c, p in shares if p}
        settings = (gap_open, gap_extend), background, bool(self._whole)
        return Pssm(self.scores, self.alphabet, self.consensus, str(self.name), *settings)

    def __len__(self) -> int:
        return len(self.scores)

    def __repr__(self) -> str:
        return f"<Profile of {len(self)} positions: {self._scoring}>"


def scoring_of_profile(
    profile: Profile, background: Background = None, with_stops: bool = False
) -> ProfileScoring:
    scoring = profile._scoring  # noqa: SLF001 (the one way in)
    return scoring if background is None else scoring.with_background(background, with_stops)


def lines_of_profile(profile: Profile) -> list[str]:
    return list(saved_profile_lines(profile._as_pssm()))  # noqa: SLF001


def lines_of_checkpoint(profile: Profile) -> list[str]:
    if molecule_of_alphabet(profile.alphabet) != "protein":
        raise AlnsigError("psiblast's checkpoint is only for proteins; use the ending .pssm")
    as_in_psiblast = scoring_of_profile(profile, "robinson")
    if as_in_psiblast.null.expected_score >= 0:
        raise AlnsigError(
            "under psiblast's background, a random letter scores 0 or more against "
            f"{profile.name}, so it can have no checkpoint; use the ending .pssm"
        )
    if math.inf in as_in_psiblast.costs:
        warn(f"a checkpoint cannot forbid gaps: any part of {profile.name} will align, with gaps")
    lambda_ = gapless_lambda(as_in_psiblast.null) / as_in_psiblast.null.unit
    return list(checkpoint_lines(profile._as_pssm(), lambda_))  # noqa: SLF001


def profile_of(
    name: str,
    scores: np.ndarray,
    alphabet: str,
    consensus: str,
    background: Background,
    gap_costs: tuple[Any, Any],
) -> Profile:
    """Of which any part may align."""
    table, letters = _table(scores, alphabet)
    return _made(name, table, letters, consensus, background, gap_costs, whole=False)


def _from_file(name: str, source: "ProfileSource", alphabet: str | None) -> Profile:
    if isinstance(source, Msa):
        rows: Any = source  # the signature names only the types that users hold
        return Profile.from_alignment(rows, name=name, alphabet=alphabet)
    if isinstance(source, Pssm):
        scores, letters = _table(source.scores, source.alphabet)
        scores = source.scores if source.is_rounded else scores
        background = Settled(source.background, GIVEN) if source.background else None
        settings = background, source.gap_costs, source.whole
        return _made(name, scores, letters, source.letters, *settings)
    scores, letters = _table(source.scores(), source.letters)
    return _made(name, scores, letters, source.consensus, source.background, _NO_GAPS, whole=True)


def _made(
    name: str,
    scores: np.ndarray,
    alphabet: str,
    consensus: str,
    background: Background,
    gap_costs: tuple[Any, Any],
    whole: bool,
) -> Profile:
    profile = object.__new__(Profile)
    scores.flags.writeable = False
    profile.name = name
    profile.scores = scores
    profile.alphabet = alphabet
    profile.consensus = consensus
    return profile._settled(background, gap_costs, whole)


@contextlib.contextmanager
def errors_of(place: str) -> Iterator[None]:
    """Puts `place` in front of any error's message."""
    try:
        yield
    except AlnsigError as error:
        raise type(error)(f"{place}: {error}") from error


def _molecule_of(rows: list[str], name: str) -> str:
    guess = guess_molecule(row.replace("-", "") for row in rows)
    if guess.molecule == "other":
        raise AlnsigError("the rows are neither proteins nor nucleotides; use Profile.from_scores")
    if guess.rival:
        warn(
            f"{name} could be protein or nucleotides, and was taken for {guess.molecule}; "
            f"if that is wrong, say which with {option('alphabet')}"
        )
    return guess.molecule


def _table(scores: Any, alphabet: str | None) -> tuple[np.ndarray, str]:
    """Checked and rounded, with a row for each position."""
    by_letter = hasattr(scores, "keys") and not isinstance(scores, np.ndarray)
    try:
        letters = "".join(alphabet or (scores.keys() if by_letter else ()))
        table = np.array([scores[c] for c in letters] if by_letter else scores, float)
    except (TypeError, ValueError, KeyError):
        raise AlnsigError("the scores must be numbers, in rows that are equally long") from None
    if len(set(letters.upper())) != len(letters) or len(letters) < 2:
        raise AlnsigError("give the letters of the columns, each once, as in alphabet='ACGT'")
    if table.ndim != 2 or len(letters) not in table.shape or not table.size:
        raise AlnsigError(
            f"expected {len(letters)} scores for each position, not the shape {table.shape}"
        )
    if by_letter or table.shape[1] != len(letters):
        table = table.T
    has_nan_or_infinity = ~(table < math.inf).all(axis=1)
    forbids_all = ~np.isfinite(table).any(axis=1)
    bad = has_nan_or_infinity | forbids_all
    if bad.any():
        raise AlnsigError(
            f"position {bad.argmax() + 1} has a score that is NaN or plus infinity, "
            "or forbids every letter"
        )
    if table.max() <= 0:
        raise AlnsigError("no score is above zero, so nothing could align")
    if (molecule := molecule_of_alphabet(letters)) != "other":
        letters = letters.upper()
    if molecule == "nucleotide" and "T" not in letters:
        letters = letters.replace("U", "T")
    return rounded(table), letters
