import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import click

from alnsig._errors import AlnsigError
from alnsig.cli import options, terminal
from alnsig.cli.options import option
from alnsig.formats.alignment_files import FORMATS, read_alignments
from alnsig.formats.given_alignments import all_alignments
from alnsig.formats.given_rows import aligned_rows_of
from alnsig.formats.molecules import digits_are_letters, system_for_sequences
from alnsig.formats.msa import Msa, in_whole_sequences, located_rows, msa_of, with_lengths
from alnsig.formats.reports.as_alignments import require_same_order
from alnsig.formats.sam_reader import require_stated_lengths
from alnsig.formats.sequences import source_name
from alnsig.formats.text import format_log, printable
from alnsig.jobs.row_evalues import Nearest, log_row_evalues, nearest_in, nearest_rows
from alnsig.jobs.whole_sequences import add_sequences
from alnsig.scoring.system import ScoringSystem
from alnsig.significance.aligner_nulls import null_of_aligner
from alnsig.significance.annotator import Judged, judge_all
from alnsig.significance.space import SearchSpace


@click.command("annotate", short_help="E-values for the alignments in a file.")
@click.argument("file")
@options.shared()
@option("--format", "format_name", type=click.Choice(FORMATS, case_sensitive=False),
        metavar="NAME", help="Such as stockholm or a3m.  [default: by its content]")  # fmt: skip
@option("--lengths", type=options.COUNT, nargs=2, metavar="M N",
        help="Of the two whole sequences, if the file shows only a stretch.")  # fmt: skip
@option("--sequences", "sequence_files", metavar="FILE", multiple=True,
        help="The whole sequences, found by name. May be given twice.")  # fmt: skip
@option("--evalue", type=options.POSITIVE, default=1e-3,
        help="Flag an MSA's rows that have no partner this good.")  # fmt: skip
@option("--plot", metavar="FILE", help="Draw an MSA's E-values: .png, .pdf or .svg.")
@options.db_size
@options.composition
@options.null
@options.mask
@options.matrix_strand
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
    null: str | None,
    mask: str | None,
    matrix_strand: str | None,
) -> None:
    """Score the alignments in FILE as they are drawn, and give their E-values.

    An alignment of two rows gets one line. For an MSA, each row gets a line with its nearest row.

    \b
    Example:
      printf '>a\\nMKWVTFISLLFLFSSAYS\\n>b\\nMKWVTFLLLLF-ISGSAF\\n' | alnsig annotate -
    """
    shared.protect([file, null, *sequence_files], plot)
    draw = terminal.figure_writer(plot) if plot else None
    alignments, msas = read_alignments(file, format_name)
    name = source_name(file)
    chosen = shared.null_options(composition, null)._replace(mask=mask, matrix_strand=matrix_strand)
    try:
        if not alignments and not msas:
            raise AlnsigError("an alignment needs at least two rows")
        pairs = list(all_alignments(alignments, shared.is_local))
        if not (sequence_files or lengths):
            require_stated_lengths(alignments)
        if sequence_files:
            located = [located_rows(msa) for msa in msas]
            alignments += located
            add_sequences(alignments, sequence_files, digits_are_letters(shared.scoring))
            pairs = [each._replace(shows_a_stretch=False) for each in pairs]
            msas = list(map(in_whole_sequences, msas, located))
        if lengths:
            msas = [_with_one_length(msa, lengths, bool(pairs)) for msa in msas]
        drawn = [aligned_rows_of(each, lengths or None, mask) for each in pairs]
        texts = [str(text) for pair in drawn for text in pair.texts]
        texts += (row.replace("-", "") for msa in msas for row in msa.rows)
        system = system_for_sequences(
            shared.scoring, [(name, texts)], shared.alphabet, shared.background
        )
        require_same_order(alignments, system)
        aligner = ScoringSystem(system)
        lines = [printable(f"# Scoring: {system.described(shared.calibrated)}")]
        if chosen.real_sample:
            description = null_of_aligner(aligner, texts, chosen).null.description
            lines.append(printable(f"# Null model: {description}"))
        unclaimed = [pair._replace(claimed_score=None) for pair in drawn]
        lines += _pair_lines(pairs, judge_all(unclaimed, aligner, chosen), db_size or 1)
        if draw:
            plotted = msas[0] if msas else _pair_as_msa(pairs[0], drawn[0].lengths)
            all_pairs = log_row_evalues(plotted, aligner, chosen, _among_rows(plotted, db_size))
        for msa in msas:
            if draw and msa is plotted:
                nearest = nearest_in(all_pairs)
            else:
                nearest = nearest_rows(msa, aligner, chosen, _among_rows(msa, db_size))
            lines += _row_lines(msa.names, nearest, evalue)
    except AlnsigError as error:
        raise AlnsigError(f"{name}: {str(error).removeprefix(name + ' ')}") from error
    if draw:
        from alnsig.plots import draw_row_evalues

        draw(partial(draw_row_evalues, plotted.names, all_pairs))
    terminal.write_lines(lines, shared.output)


def _with_one_length(msa: Msa, lengths: tuple[int, int], beside_pairs: bool) -> Msa:
    """In a file with pairs, the lengths are theirs, and a block that states its own keeps them."""
    if beside_pairs and msa.stretches and not msa.hides_lengths:
        return msa
    if lengths[0] != lengths[1]:
        raise AlnsigError(
            f"two different --lengths cannot serve an alignment of {len(msa.rows)} rows: give one "
            "length twice, for every row, or the whole sequences with --sequences FILE"
        )
    return with_lengths(msa, [lengths[0]] * len(msa.rows))


def _pair_as_msa(pair: Any, lengths: list[int]) -> Msa:
    """Its own rows, in sequences of the lengths that its line was judged with."""
    msa = msa_of(pair.alignment)
    return with_lengths(Msa(msa.names, msa.rows), lengths)


def _among_rows(msa: Msa, db_size: float | None) -> SearchSpace:
    """Unless a size is given, a row's database is the other rows."""
    return SearchSpace.of_pairs(db_size or len(msa.rows) - 1)


def _pair_lines(pairs: list[Any], judged: list[Judged], db_size: float) -> Iterator[str]:
    if pairs:
        yield "# first\tsecond\tscore\tevalue\tbitscore"
    for held, (verdict, _) in zip(pairs, judged, strict=True):
        notes = SearchSpace.of_pairs(db_size).annotations(verdict)
        names = (printable(record.id) for record in held.alignment.sequences)
        bits = f"{notes['bit score']:.1f}" if "bit score" in notes else "-"
        yield "\t".join([*names, f"{verdict.score:.12g}", format_log(notes["log evalue"]), bits])


def _row_lines(names: list[str], nearest: Nearest, threshold: float) -> Iterator[str]:
    yield "# row\tnearest\tevalue\tnote"
    for name, partner, log_evalue in zip(names, *nearest, strict=True):
        cells = [name, "-", "-"]
        if log_evalue < math.inf:
            cells = [name, names[partner], format_log(log_evalue)]
        if log_evalue > math.log(threshold):
            cells.append("no significant partner")
        yield "\t".join(map(printable, cells))
