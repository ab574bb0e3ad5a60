import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import click
import numpy as np

from alnsig._errors import AlnsigError
from alnsig.cli import options, terminal
from alnsig.cli.options import option
from alnsig.formats.alignment_files import FORMATS, read_alignments
from alnsig.formats.held import all_alignments, drawn_pair
from alnsig.formats.molecules import digits_are_letters, system_for_sequences
from alnsig.formats.msa import gapped_rows
from alnsig.formats.sequences import source_name
from alnsig.formats.text import format_log, printable
from alnsig.jobs.row_evalues import log_row_evalues
from alnsig.jobs.whole_sequences import add_sequences
from alnsig.scoring.system import ScoringSystem
from alnsig.significance.alignments import judge_all
from alnsig.significance.remembered import Options
from alnsig.significance.verdicts import Verdict


@click.command("annotate", short_help="E-values for the alignments in a file.")
@click.argument("file")
@options.shared()
@option("--format", "format_name", type=click.Choice(FORMATS, case_sensitive=False),
        metavar="NAME", help="Biopython's name for it.  [default: by its content]")  # fmt: skip
@option("--lengths", type=options.COUNT, nargs=2, metavar="M N",
        help="Of the two whole sequences, if the file shows only a stretch.")  # fmt: skip
@option("--sequences", "sequence_files", metavar="FILE", multiple=True,
        help="The whole sequences, found by name. May be given twice.")  # fmt: skip
@option("--evalue", type=options.POSITIVE, default=1e-3,
        help="Flag an MSA's rows that have no partner this good.")  # fmt: skip
@option("--plot", metavar="FILE", help="Draw an MSA's E-values: .png, .pdf or .svg.")
@options.db_size
@options.composition
def command(
    shared: options.Shared,
    file: str,
    format_name: str | None,
    lengths: tuple[int, int] | None,
    sequence_files: tuple[str, ...],
    evalue: float,
    plot: str | None,
    db_size: float | None,
    composition: bool,
) -> None:
    """Score the alignments in FILE as they are drawn, and give their E-values.

    An alignment of two rows gets one line. For an MSA, each row gets a line with its nearest row.

    \b
    Example:
      printf '>a\\nMKWVTFISLLFLFSSAYS\\n>b\\nMKWVTFLLLLF-ISGSAF\\n' | alnsig annotate -
    """
    shared.protect([file, *sequence_files], plot)
    draw = terminal.figure_writer(plot) if plot else None
    alignments, name = read_alignments(file, format_name), source_name(file)
    chosen = Options(None, db_size or 1, composition, shared.law, shared.seed, shared.cache, False)
    try:
        held = list(all_alignments(alignments, shared.mode in (None, "local")))
        if sequence_files:
            add_sequences(alignments, sequence_files, digits_are_letters(shared.scoring))
            held = [each._replace(shows_a_stretch=False) for each in held]
        pairs = [each for each in held if len(each.alignment.sequences) == 2]
        drawn = [drawn_pair(each, lengths or None) for each in pairs]
        msas = [gapped_rows(each.alignment) for each in held if len(each.alignment.sequences) > 2]
        if not drawn and not msas:
            raise AlnsigError("an alignment needs at least two rows")
        texts = [str(text) for pair in drawn for text in pair.texts]
        texts += (row.replace("-", "") for _, rows in msas for row in rows)
        system = system_for_sequences(
            shared.scoring, [(name, texts)], shared.alphabet, shared.background
        )
        aligner, lines = ScoringSystem(system), [printable(f"# Scoring: {system}")]
        unclaimed = [pair._replace(claimed_score=None) for pair in drawn]
        lines += _pair_lines(pairs, judge_all(unclaimed, aligner, chosen), chosen.db_size)
        matrices = []
        for names, rows in msas or [gapped_rows(each.alignment) for each in pairs[:1] if draw]:
            partners = chosen._replace(db_size=db_size or len(rows) - 1)
            matrices.append((names, log_row_evalues(names, rows, aligner, partners)))
        lines += _row_lines(matrices, evalue) if msas else ()
    except AlnsigError as error:
        raise AlnsigError(f"{name}: {str(error).removeprefix(name + ' ')}") from error
    if draw:
        from alnsig.plots import draw_row_evalues

        draw(partial(draw_row_evalues, *matrices[0]))
    terminal.write_lines(lines, shared.output)


def _pair_lines(pairs: list[Any], verdicts: list[Verdict], db_size: float) -> Iterator[str]:
    if pairs:
        yield "# first\tsecond\tscore\tevalue\tbitscore"
    for held, verdict in zip(pairs, verdicts, strict=True):
        score, notes = verdict.score, verdict.annotations(math.log(db_size))
        names = (printable(record.id) for record in held.alignment.sequences)
        bits = f"{notes['bit score']:.1f}" if "bit score" in notes else "-"
        yield "\t".join([*names, f"{score:.12g}", format_log(notes["log evalue"]), bits])


def _row_lines(matrices: list[tuple[list[str], np.ndarray]], threshold: float) -> Iterator[str]:
    for names, logs in matrices:
        yield "# row\tnearest\tevalue\tnote"
        others = np.where(np.eye(len(names), dtype=bool) | np.isnan(logs), math.inf, logs)
        for name, row in zip(names, others, strict=True):
            best = int(row.argmin())
            nearest = [names[best], format_log(row[best])] if row[best] < math.inf else ["-", "-"]
            flag = ["no significant partner"] if row[best] > math.log(threshold) else []
            yield "\t".join(map(printable, [name, *nearest, *flag]))
