"""Options typed with one dash, as BLAST spells them. Left alone, -outfmt would mean -o utfmt."""

import itertools
import math

import click

from alnsig._errors import warn

_SAME_MEANING = {
    "gapopen": "gap-open", "gapextend": "gap-extend", "num_threads": "threads", "out": "output",
    "reward": "match", "penalty": "mismatch", "query_gencode": "query-genetic-code",
    "db_gencode": "db-genetic-code", "dbsize": "db-letters", "perc_identity": "min-identity",
    "qcov_hsp_perc": "query-cover",
}  # fmt: skip
_ADVICE = {
    "query": "give the query as the first argument",
    "db": "give the database's FASTA file as the second argument",
    "subject": "give the subject as the second argument",
    "comp_based_stats": "composition is allowed for unless you give --no-composition",
    "lcase_masking": "use --mask lower",
    "seg": "use --mask tantan",
    "dust": "use --mask tantan",
    "ungapped": "use --gap-open inf",
    "task": "use --match, --mismatch, --gap-open and --gap-extend",
    "word_size": "the search is exact, and needs no words",
}
_BLASTN_REWARD, _BLASTN_PENALTY = 1, -2  # those of megablast, the task that takes gap costs of 0


def respelled(command: click.Command, arguments: list[str]) -> list[str]:
    takes_value = {
        name: not getattr(option, "is_flag", True)
        for option in command.params
        for name in (*option.opts, *option.secondary_opts)
    }
    result: list[str] = []
    for argument in arguments:
        word, equals, value = argument[1:].partition("=")
        is_value = "--" in result or (result and takes_value.get(result[-1]))
        if argument[:1] == "-" and len(word) > 1 and word[0] != "-" and not is_value:
            ours = "--" + _SAME_MEANING.get(word, word.replace("_", "-"))
            if ours in takes_value or ours == "--help":
                argument = ours + equals + value
            elif word in (*_ADVICE, *_SAME_MEANING, "outfmt", "evalue"):
                advice = _ADVICE.get(word, "--help lists its options")
                raise click.UsageError(f"alnsig {command.name} has no -{word}: {advice}")
        result.append(argument)
    _warn_of_free_gaps(arguments, result)
    return result


def _warn_of_free_gaps(typed: list[str], ours: list[str]) -> None:
    """To blastn, costs of 0 and 0 ask for a linear cost that it works out from its scores."""
    if _number(typed, "-gapopen") != 0 or _number(typed, "-gapextend") != 0:
        return
    reward = _number(ours, "--match", _BLASTN_REWARD)
    penalty = -abs(_number(ours, "--mismatch", _BLASTN_PENALTY))
    warn(
        "-gapopen 0 -gapextend 0 makes gaps free here. In blastn it means that each letter of a "
        f"gap costs reward / 2 - penalty. For that, give -reward {reward:g} -penalty {penalty:g} "
        f"-gapopen 0 -gapextend {reward / 2 - penalty:g}"
    )


def _number(arguments: list[str], flag: str, default: float = math.nan) -> float:
    """The last value of this option. One that is no number is left for click to refuse."""
    words = [word for argument in arguments for word in argument.split("=", 1)]
    values = [value for word, value in itertools.pairwise(words) if word == flag]
    try:
        return float(values[-1])
    except (IndexError, ValueError):
        return default
