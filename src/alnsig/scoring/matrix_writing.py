"""A scoring system as one matrix file in NCBI's layout, with all else in comments."""

from alnsig.scoring.value import Scoring


def matrix_file_lines(scoring: Scoring) -> list[str]:
    """The lines of the file, without their line ends."""
    notes = [f"# Note: {line}" for note in scoring.notes for line in note.splitlines()]
    deletion_first, deletion_extend, insertion_first, insertion_extend = scoring.costs
    costs = {
        "a": deletion_first - deletion_extend,
        "b": deletion_extend,
        "A": insertion_first - insertion_extend,
        "B": insertion_extend,
    }
    settings = [f"#last -{option} {cost:g}" for option, cost in costs.items()]
    shares = zip(scoring.alphabet, scoring.backgrounds[0], strict=True)
    settings.append("# FREQS " + " ".join(f"{letter} {share!r}" for letter, share in shares))
    header = " " + "".join(f" {letter:>3}" for letter in scoring.alphabet)
    rows = [
        letter + "".join(f" {score:3g}" for score in row)
        for letter, row in zip(scoring.alphabet, scoring.in_user_units(scoring.matrix), strict=True)
    ]
    return [*notes, *settings, header, *rows]
