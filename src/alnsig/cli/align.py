from typing import Any

import click
from Bio.Align import Alignment

from alnsig._errors import AlnsigError, warn
from alnsig.cli import options, terminal
from alnsig.cli.options import option
from alnsig.formats.hits import HitFormat
from alnsig.formats.molecules import digits_are_letters, system_for_sequences
from alnsig.formats.sequences import Record, read_one_sequence
from alnsig.jobs.shuffle import ShuffleResult, shuffle_test
from alnsig.scoring.ambiguity import warn_of_unmatched_codes
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.system import ScoringSystem
from alnsig.scoring.value import Scoring
from alnsig.significance.pairs import PairJudge


@click.command("align", short_help="Align two sequences, with an E-value.")
@click.argument("first")
@click.argument("second")
@options.shared()
@option("--outfmt", default="pairwise", help="pairwise, table, json, csv, or BLAST's 6 and 7.")
@options.db_size
@options.composition
@option("--shuffle", is_flag=True, help="Also compare the score with those of SECOND, shuffled.")
@option("--shuffles", type=click.IntRange(min=2), default=1000, help="How many shuffles.")
@option("--window", type=click.IntRange(min=2), help="Shuffle within windows of this length.")
@option("--dinucleotides", is_flag=True, help="Keep the counts of adjacent pairs.")
@option(
    "--mode",
    type=click.Choice(["local", "global"]),
    default="local",
    help="global needs --shuffle.",
)
def command(
    shared: options.Shared,
    first: str,
    second: str,
    outfmt: str,
    db_size: float | None,
    composition: bool,
    shuffle: bool,
    mode: str,
    **shuffling: Any,
) -> None:
    """The best alignment of FIRST with SECOND, as they are written, and its significance.

    Each is a file with one sequence, or the letters themselves.

    \b
    Example:
      alnsig align MKWVTFISLLFLFSSAYSRGVFRR MKWVTFLLLLFISGSAFSRGVFRR --shuffle
    """
    shared.protect([first, second])
    layout = HitFormat.parse(outfmt)
    digits = digits_are_letters(shared.scoring)
    pair = read_one_sequence(first, "first", digits), read_one_sequence(second, "second", digits)
    samples = [(record.place, [record.letters]) for record in pair]
    system = system_for_sequences(shared.scoring, samples, shared.alphabet, shared.background)
    warn_of_unmatched_codes(system, pair[0].letters + pair[1].letters, "a sequence")
    if mode == "global" and not shuffle:
        raise AlnsigError("E-values hold for local alignments; with --mode global, add --shuffle")
    lines: list[str] = []
    if mode == "global":
        aligner, texts = _global_aligner(system, pair)
    else:
        aligner, texts = ScoringSystem(system), [record.letters for record in pair]
        hits = _local_alignment(shared, system, pair, composition, db_size or 1)
        lines += layout.lines([(pair[0], hits)], system, second)
    if shuffle:
        result = shuffle_test(
            aligner, texts[0], texts[1], seed=shared.seed, threads=shared.threads, **shuffling
        )
        heading = f"Scoring: {system}, global\n" if mode == "global" else ""
        lines += layout.remarks(f"{heading}{result}", {"mode": mode, **_record(result)})
    terminal.write_lines(lines, shared.output)


def _record(result: ShuffleResult) -> dict[str, Any]:
    names = ("score", "z_score", "z_score_error", "pvalue", "pvalue_interval")
    values = {name: getattr(result, name) for name in names}
    known = {name: None if value != value else value for name, value in values.items()}
    return {"shuffles": len(result.scores), **known}


def _global_aligner(system: Scoring, pair: tuple[Record, Record]) -> tuple[Any, list[str]]:
    encoder = Encoder(system)
    aligner = encoder.system.to_aligner()
    aligner.mode = "global"
    codes = (encoder.encode(record.letters, record.place) for record in pair)
    return aligner, ["".join(encoder.system.alphabet[code] for code in row) for row in codes]


def _local_alignment(
    shared: options.Shared,
    system: Scoring,
    pair: tuple[Record, Record],
    composition: bool,
    db_size: float,
) -> list[Any]:
    from alnsig.engines.engine import Engine

    judge = PairJudge(system, shared.law, composition, **shared.work)
    first, second = (judge.encoder.encode(record.letters, record.place) for record in pair)
    if judge.linear_phase:
        warn(judge.linear_phase)
    level, coordinates = Engine(judge.system.matrix, system.gaps).align(first, second)
    if not level:
        return []
    # Hits are written with the query second, as Biopython orders them.
    alignment = Alignment([record.to_biopython() for record in pair[::-1]], coordinates[::-1])
    alignment.score = system.in_user_units(level)
    alignment.annotations = judge.of_sequences(alignment.score, first, second, coordinates, db_size)
    return [alignment]
