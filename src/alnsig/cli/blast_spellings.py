"""Options typed with one dash, as BLAST spells them. Left alone, -outfmt would mean -o utfmt.

Each of BLAST's options is honoured, or replaced with a warning, or refused. None is just dropped.
"""

import math
from typing import NamedTuple

import click

from alnsig._errors import warn

# A key of click's `Context.meta`. Such a search reads its scoring options as BLAST does.
NAMES_FILES_AS_BLAST = "alnsig.names_files_as_blast"

_SAME_MEANING = {
    "gapopen": "gap-open", "gapextend": "gap-extend", "num_threads": "threads", "out": "output",
    "reward": "match", "penalty": "mismatch", "query_gencode": "query-genetic-code",
    "db_gencode": "db-genetic-code", "dbsize": "db-letters", "perc_identity": "min-identity",
    "qcov_hsp_perc": "query-cover", "num_alignments": "max-target-seqs",
    "num_iterations": "iterations", "inclusion_ethresh": "inclusion-evalue",
}  # fmt: skip
_FILES = "query", "subject", "db"
_PROFILES = "in_pssm", "in_msa"  # each takes the place of -query
_ALWAYS_DONE = "save_pssm_after_last_round"
_UNTIL_NOTHING_JOINS = 10**9  # rounds; each but the last takes in a new target, so none gets there
_FILTERS = "dust", "seg", "lcase_masking", "soft_masking", "comp_based_stats"
# These steer BLAST's own shortcuts, and change neither the scoring nor the question.
_HEURISTICS = (
    "word_size", "threshold", "window_size", "off_diagonal_range", "xdrop_ungap", "xdrop_gap",
    "xdrop_gap_final", "no_greedy", "use_sw_tback", "template_type", "template_length",
    "use_index", "index_name", "mt_mode", "gap_trigger",
)  # fmt: skip
_WITHOUT_A_VALUE = "lcase_masking", "ungapped", "no_greedy", "use_sw_tback", _ALWAYS_DONE
_REFUSED = {
    "put just the sequences to search in a FASTA file": (
        "remote", "entrez_query", "gilist", "seqidlist", "ipglist", "taxids", "taxidlist",
        "negative_gilist", "negative_seqidlist", "negative_ipglist", "negative_taxids",
        "negative_taxidlist",
    ),
    "put just that stretch in a FASTA file": ("query_loc", "subject_loc"),
    "write the letters to mask in lower case, and use --mask lower": (
        "db_soft_mask", "db_hard_mask", "filtering_db", "window_masker_db", "window_masker_taxid",
    ),
    "limit the hits with -evalue, -max_target_seqs and -max_hsps": (
        "culling_limit", "best_hit_overhang", "best_hit_score_edge", "subject_besthit",
        "min_raw_gapped_score", "num_descriptions",
    ),
    "each alignment has an E-value of its own": ("sum_stats", "max_intron_length"),
    "give the database's size with --db-size or --db-letters": ("searchsp",),
    "only the last round's profile is saved; for an earlier one, give fewer rounds": (
        "save_each_pssm",
    ),
    "no row is a master; a profile has the columns that are at least half filled": (
        "msa_master_idx", "ignore_msa_master",
    ),
    "a protein profile always gets 10 pseudocounts": ("pseudocount",),
    "it has no search that starts from a pattern": ("phi_pattern",),
    "--help lists its options": (
        "html", "line_length", "sorthits", "sorthsps", "show_gis", "parse_deflines", "version",
        "import_search_strategy", "export_search_strategy",
    ),
}  # fmt: skip
_ADVICE = {word: advice for advice, words in _REFUSED.items() for word in words}
_OF_A_SEARCH = (*_SAME_MEANING, *_FILES, *_FILTERS, *_HEURISTICS, "ungapped", "task", "outfmt",
                "evalue", *_PROFILES, _ALWAYS_DONE, "out_pssm", "out_ascii_pssm")  # fmt: skip
_BLASTN_REWARD, _BLASTN_PENALTY = 1, -2  # those of megablast, the task that takes gap costs of 0


class _Line(NamedTuple):
    """A command line, taken apart."""

    options: list[str]  # in our spelling, with their values
    values: dict[str, str]  # the last of each of those options, under each way it was spelled
    operands: list[str]
    blast: dict[str, str]  # BLAST's options that take more than a new spelling, by their word


def respelled(context: click.Context, command: click.Command, arguments: list[str]) -> list[str]:
    """The same command line in alnsig's own options. Sets NAMES_FILES_AS_BLAST in `context`."""
    line = _taken_apart(command, arguments)
    options = line.options + _filter_options(line) + _psiblast_options(line)
    if "ungapped" in line.blast:
        options += ["--gap-open", "inf"]  # last, since in BLAST too it overrides any gap costs
    for word in _HEURISTICS:
        if word in line.blast:
            warn(f"-{word} has no effect: it tunes BLAST's own shortcuts")

    operands = line.operands
    names_files = any(word in line.blast for word in (*_FILES, *_PROFILES))
    if names_files and command.name == "search":
        operands = _query_and_database(line)
        context.meta[NAMES_FILES_AS_BLAST] = True
    elif names_files:
        options += ["--database", _database(line)]
    if NAMES_FILES_AS_BLAST not in context.meta and "--task" not in line.values:
        _warn_of_free_gaps(line.values)
    return [*options, "--", *operands]


def _taken_apart(command: click.Command, arguments: list[str]) -> _Line:
    value_counts = {
        name: 0 if option.is_flag else option.nargs
        for option in command.params
        if isinstance(option, click.Option)
        for name in (*option.opts, *option.secondary_opts)
    }
    line = _Line([], {}, [], {})
    remaining = list(arguments)
    while remaining:
        argument = remaining.pop(0)
        if argument == "--":
            line.operands.extend(remaining)
            break
        is_number = not math.isnan(_number(argument))  # a global score may be negative
        if argument == "-" or is_number or not argument.startswith("-"):
            line.operands.append(argument)
            continue
        typed, equals, value = argument.partition("=")
        word = typed[1:]
        ours = _our_spelling(command, typed, value_counts)
        wanted = value_counts.get(ours, 0) if ours else int(word not in _WITHOUT_A_VALUE)
        following = max(wanted - bool(equals), 0)
        if len(remaining) < following:
            needed = "an argument" if wanted == 1 else f"{wanted} arguments"
            raise click.UsageError(f"Option '{typed}' requires {needed}.")
        values, remaining = remaining[:following], remaining[following:]
        if values and not equals:
            value = values[0]
        if ours is None:
            if equals and not wanted:
                raise click.UsageError(f"Option '{typed}' does not take a value.")
            line.blast[word] = value
            continue
        line.options.append(ours + equals + value if equals else ours)
        line.options.extend(values)
        line.values[typed] = line.values[ours] = value
    return line


def _our_spelling(command: click.Command, typed: str, flags: dict[str, int]) -> str | None:
    """None for an option of BLAST's that this command honours, but has no flag for."""
    word = typed[1:]
    if len(word) < 2 or word.startswith("-"):
        return typed
    ours = "--" + _SAME_MEANING.get(word, word.replace("_", "-"))
    if ours in flags or ours == "--help":
        return ours
    is_search = command.name == "search"
    if (
        (word in _FILES and (is_search or "--database" in flags))
        or (word in _FILTERS and "--mask" in flags)
        or (word in (*_HEURISTICS, *_PROFILES, _ALWAYS_DONE) and is_search)
        or (word == "ungapped" and "--mode" in flags)
    ):
        return None
    if word in _ADVICE:
        raise click.UsageError(f"alnsig {command.name} has no -{word}: {_ADVICE[word]}")
    if word in _OF_A_SEARCH:
        raise click.UsageError(f"alnsig {command.name} has no -{word}: alnsig search takes it")
    return typed


def _database(line: _Line) -> str:
    if "db" in line.blast and "subject" in line.blast:
        raise click.UsageError("give -db or -subject, but not both")
    return line.blast["db"] if "db" in line.blast else line.blast["subject"]


def _query_and_database(line: _Line) -> list[str]:
    """Any other operands follow these two, for click to refuse."""
    operands = list(line.operands)
    queries = [word for word in ("query", *_PROFILES) if word in line.blast]
    if len(queries) > 1:
        raise click.UsageError(f"give -{queries[0]} or -{queries[1]}, but not both")
    if queries:
        operands.insert(0, line.blast[queries[0]])
    if "db" in line.blast or "subject" in line.blast:
        operands = operands or ["-"]  # without -query, BLAST reads standard input
        operands.insert(1, _database(line))
    return operands


def _psiblast_options(line: _Line) -> list[str]:
    options = []
    if any(word in line.blast for word in _PROFILES):
        options.append("--profile")
    if "in_msa" in line.blast:
        warn(
            "-in_msa: the profile has the columns that are at least half filled, and hits show "
            "their consensus; psiblast goes by the first row"
        )
    if "-num_iterations" in line.values and _number(line.values["--iterations"]) == 0:
        options += ["--iterations", str(_UNTIL_NOTHING_JOINS)]  # the last value counts
    return options


def _filter_options(line: _Line) -> list[str]:
    """Our options for BLAST's masks and its adjustment for composition."""
    options = []
    composition = "--no-composition" not in line.values
    if "comp_based_stats" in line.blast and not _adjusts_for_composition(line):
        composition = False
        options.append("--no-composition")

    masks = {}  # by the option that asks for each
    if "--mask" in line.values:
        masks["--mask"] = line.values["--mask"]
    if "lcase_masking" in line.blast:
        masks["-lcase_masking"] = "lower"
    if _is_on(line, "seg"):
        masks["-seg"] = "tantan"
    if _is_on(line, "dust") and not composition:  # nothing else would then hold repeats back
        masks["-dust"] = "tantan"
    if len(set(masks.values())) > 1:
        raise click.UsageError(f"alnsig takes one mask at a time: give {' or '.join(masks)}")
    for flag, mask in masks.items():
        if flag != "--mask":
            options += ["--mask", mask]
            masked = "lower case" if mask == "lower" else "what tantan finds"
            warn(
                f"{flag} is taken as --mask {mask}: {masked} is scored as X or N, in the queries "
                "and the database alike"
            )

    if "dust" in line.blast and composition:
        _explain_dust(_is_on(line, "dust"))
    if line.blast.get("soft_masking", "false").lower() not in ("false", "f", "no", "n", "0"):
        warn("-soft_masking has no effect: in alnsig a mask always applies to the scores too")
    return options


def _explain_dust(is_on: bool) -> None:
    instead = "a local DNA hit that rests on a simple repeat gets the E-value of what remains"
    if is_on:
        warn(f"-dust: alnsig does not run DUST; instead {instead}. --mask tantan masks repeats")
    else:
        warn(f"-dust no: DUST is not run, but {instead}. --no-composition turns that off")


def _is_on(line: _Line, word: str) -> bool:
    """-dust and -seg take yes, no, or the filter's three parameters."""
    value = line.blast.get(word, "no")
    if value in ("yes", "no"):
        return value == "yes"
    parameters = [_number(each) for each in value.split()]
    if len(parameters) != 3 or any(map(math.isnan, parameters)):
        raise click.UsageError(f"-{word} takes yes, no or three numbers, not {value!r}")
    return True


def _adjusts_for_composition(line: _Line) -> bool:
    value = line.blast["comp_based_stats"]
    if value.upper() in ("0", "F"):
        return False
    if value.upper() not in ("1", "2", "3", "D", "T"):
        raise click.UsageError(f"-comp_based_stats takes 0, 1, 2, 3, D, F or T, not {value!r}")
    if "--no-composition" in line.values:
        raise click.UsageError(f"give -comp_based_stats {value} or --no-composition, but not both")
    warn(
        f"-comp_based_stats {value}: alnsig allows for composition in its own way, which changes "
        "E-values and leaves scores as they are"
    )
    return True


def _warn_of_free_gaps(values: dict[str, str]) -> None:
    """To blastn, costs of 0 and 0 ask for a linear cost that it works out from its scores."""
    if _number(values.get("-gapopen")) != 0 or _number(values.get("-gapextend")) != 0:
        return
    reward = _number(values.get("--match"), _BLASTN_REWARD)
    penalty = -abs(_number(values.get("--mismatch"), _BLASTN_PENALTY))
    warn(
        "-gapopen 0 -gapextend 0 makes gaps free here. In blastn it means that each letter of a "
        f"gap costs reward / 2 - penalty. For that, give -reward {reward:g} -penalty {penalty:g} "
        f"-gapopen 0 -gapextend {reward / 2 - penalty:g}"
    )


def _number(text: str | None, default: float = math.nan) -> float:
    """`default` stands in for text that is missing or is no number."""
    try:
        return float(text or "")
    except ValueError:
        return default
