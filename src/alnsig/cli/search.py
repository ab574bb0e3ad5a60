import contextlib
from typing import Any

import click

from alnsig.cli import options, terminal
from alnsig.cli.options import option
from alnsig.formats.hits import HitFormat
from alnsig.formats.sequences import source_name
from alnsig.jobs.search.settings import ENGINES, MASKS, STATISTICS, STRANDS, Settings


@click.command("search", short_help="Search a database by exact alignment.")
@click.argument("query")
@click.argument("database")
@options.shared()
@option(
    "--evalue", type=options.POSITIVE, default=Settings.evalue, help="Highest E-value to report."
)
@option(
    "--max-target-seqs",
    type=options.COUNT,
    default=Settings.max_target_seqs,
    help="Targets to keep per query.",
)
@options.outfmt
@options.db_size
@options.db_letters
@options.weighting
@option(
    "--statistics",
    type=click.Choice(STATISTICS),
    default=Settings.statistics,
    help="auto corrects E-values by the search's own scores.",
)
@option(
    "--sensitive", is_flag=True, help="The protein scoring that finds the most remote homologs."
)
@options.composition
@option(
    "--mask", type=click.Choice(MASKS), help="Mask lower case, or the repeats that tantan finds."
)
@option(
    "--strand",
    type=click.Choice(list(STRANDS)),
    default=Settings.strand,
    help="Of a nucleotide query.",
)
@option(
    "--engine", type=click.Choice(ENGINES), default=Settings.engine, help="Smith-Waterman backend."
)
@option("--iupac", is_flag=True, help="Let a query's IUPAC codes match their bases.")
@option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
def command(
    shared: options.Shared,
    query: str,
    database: str,
    outfmt: str,
    scheduler: str | None,
    **settings: Any,
) -> None:
    """Align each QUERY sequence with every sequence in DATABASE, and report the hits by E-value.

    Either file may be compressed, or - for standard input. --background database counts the
    database's letters.

    \b
    Example:
      printf '>query\\nMKWVTFISLLFLFSSAYS\\n' > example-query.fa
      printf '>albumin\\nMKWVTFLLLLFISGSAFS\\n' | alnsig search example-query.fa - --outfmt 6
    """
    from alnsig.jobs.search.cluster import dask_executor
    from alnsig.jobs.search.inputs import read_inputs
    from alnsig.jobs.search.job import Search

    shared.protect([query, database])
    layout = HitFormat.parse(outfmt)
    chosen = Settings(alphabet=shared.alphabet, **shared.work, **settings)
    with dask_executor(scheduler) if scheduler else contextlib.nullcontext() as executor:
        inputs = read_inputs(query, database, shared.scoring, shared.background, chosen)
        job = Search(inputs, shared.law, chosen)
        lines = layout.lines(job.run(executor), job.system, source_name(database))
        terminal.write_lines(lines, shared.output)
