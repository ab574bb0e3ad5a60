"""What a rescoring's messages ask for. Python gives in one aligner what takes several flags."""

from alnsig._errors import on_the_command_line, option


def give_sequences() -> str:
    return f"give {option('query')} and {option('database')}"


def align_again() -> str:
    return f"{give_sequences()}, so that the pairs are aligned again"


def with_a_matrix() -> str:
    if on_the_command_line.get():
        return f"with {option('matrix')}"
    return "as aligner=ScoringSystem.from_matrix(path, gap_open, gap_extend)"


def give_scoring() -> str:
    if on_the_command_line.get():
        return (
            f"give {option('matrix')} (or {option('match')} and {option('mismatch')}), "
            f"{option('gap_open')} and {option('gap_extend')}"
        )
    return "give an aligner"
