import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from alnsig.cli import blast_tasks, options, terminal
from alnsig.cli.blast_databases import refuse_blast_database
from alnsig.cli.blast_spellings import NAMES_FILES_AS_BLAST
from alnsig.cli.options import option
from alnsig.cli.saving import Saving, saving_options
from alnsig.formats.alignments import to_biopython
from alnsig.formats.hit import Result
from alnsig.formats.hits import HitFormat
from alnsig.formats.search_summary import SearchSummary
from alnsig.formats.sequences import source_name
from alnsig.jobs.profile import Profile
from alnsig.jobs.search.found import Found
from alnsig.pipeline.settings import ENGINES, STATISTICS, STRANDS, Settings
from alnsig.scoring.value import Scoring

if TYPE_CHECKING:
    from alnsig.pipeline.stages import Inputs

_ITERATED = "profiles of the hits"  # in place of a matrix's name, where a format states one
_PERCENT = click.FloatRange(0, 100)
_GROUPS = {
    "Common options": "evalue fdr max_target_seqs outfmt output threads fast sensitive help",
    "What to search for": "profile site_pvalue translate mode max_hsps strand iupac mask alphabet",
    "Iterating": "iterations inclusion_evalue save_profile save_alignment out_pssm out_ascii_pssm",
    "Filters and figures": "min_identity query_cover target_cover plot",
    "Scoring": "matrix matrix_strand match mismatch gap_open gap_extend task "
    "background_names calibration_file",
    "Translation": "genetic_code query_genetic_code db_genetic_code",
    "E-values": "null db_size db_letters weighting statistics composition seed cache",
    "Computing": "engine scheduler",
}


class _Grouped(click.Command):
    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        rows = {each.name: each.get_help_record(context) for each in self.get_params(context)}
        for title, names in _GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([row for name in names.split() if (row := rows.get(name))])


@click.command("search", cls=_Grouped, short_help="Search a database by exact alignment.")
@click.argument("query")
@click.argument("database")
@options.shared()
@option(
    "--evalue",
    type=options.POSITIVE,
    help=f"Highest E-value to report.  [default: {Settings.evalue:g}]",
)
@option("--fdr", type=float, metavar="Q",
        help="Highest q-value to report: the false discovery rate of the whole run.")  # fmt: skip
@option(
    "--max-target-seqs",
    type=options.COUNT,
    help=f"Targets to keep per query.  [default: {Settings.max_target_seqs}]",
)
@option(
    "--max-hsps",
    type=click.IntRange(min=0),
    help="Alignments per pair and strand; 0 is all.  [1, or all with --translate]",
)
@option("--translate", is_flag=True, help="Translate the side that is DNA, or both, in six frames.")
@option("--fast", is_flag=True, help="Align only what scores well without gaps, or has a seed.")
@option("--profile", is_flag=True, help="QUERY is an MSA, a PSSM or a motif, or a folder of them.")
@option("--site-pvalue", type=click.FloatRange(0, 1, min_open=True), metavar="P",
        help="Every site of a motif with this p-value or less. No other limit applies "
             "unless you give it.")  # fmt: skip
@option("--iterations", type=options.COUNT, default=Settings.iterations,
        help="The most rounds, each with a profile of the hits so far.")  # fmt: skip
@option("--inclusion-evalue", type=options.POSITIVE, default=Settings.inclusion_evalue,
        help="Highest E-value that joins the profile.")  # fmt: skip
@saving_options
@options.genetic_codes
@option("--min-identity", "--id", type=_PERCENT, default=0, help="Least identity, in percent.")
@option("--query-cover", type=_PERCENT, default=0, help="Least percent of the query aligned.")
@option(
    "--target-cover",
    "--subject-cover",
    type=_PERCENT,
    default=0,
    help="Least percent of the target aligned.",
)
@options.outfmt
@option("--plot", metavar="FILE", help="Draw where the first query's hits lie: .png, .pdf or .svg.")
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
@option(
    "--task",
    type=click.Choice(list(blast_tasks.TASKS)),
    metavar="NAME",
    help="Score as this task of BLAST does: megablast, blastn-short, blastp-short and so on.",
)
@options.composition
@options.null
@options.mask
@options.matrix_strand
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
    plot: str | None,
    profile: bool,
    scheduler: str | None,
    task: str | None,
    **settings: Any,
) -> None:
    """Align each QUERY sequence with every sequence in DATABASE, and report the hits by E-value.

    Either file may be compressed, or - for standard input. --background database counts the
    database's letters. BLAST's spellings work too: -query, -db, -outfmt and so on.

    \b
    Example:
      printf '>query\\nMKWVTFISLLFLFSSAYS\\n' > example-query.fa
      printf '>albumin\\nMKWVTFLLLLFISGSAFS\\n' | alnsig search example-query.fa - --outfmt 6
    """
    from alnsig.jobs.search.run import start_search
    from alnsig.pipeline.cluster import dask_executor

    shared.protect([query, database, settings["null"]], plot)
    saving = Saving(settings)
    saving.protect(shared, [query, database, settings["null"]], plot)
    refuse_blast_database(database)
    if task:
        settings["translate"] = settings["translate"] or blast_tasks.translates(task)
        shared = blast_tasks.with_task_alphabet(shared, task, settings["translate"])
    is_blast_line = task or NAMES_FILES_AS_BLAST in click.get_current_context().meta
    if is_blast_line and not settings["sensitive"]:
        shared = blast_tasks.with_blast_scoring(shared, task)
    layout, draw = HitFormat.parse(outfmt), terminal.figure_writer(plot) if plot else None
    if "qvalue" in layout.fields and settings["fdr"] is None:
        settings["fdr"] = 1  # which every hit passes
    chosen = Settings.as_stated(alphabet=shared.alphabet, **shared.work, **settings)
    with dask_executor(scheduler) if scheduler else contextlib.nullcontext() as executor:
        queries = Profile.read_all(query, shared.alphabet) if profile else query
        scoring = shared.scoring, shared.background, shared.saved
        gathers = saving.is_wanted or "round" in layout.fields
        parts, found = start_search(queries, database, *scoring, chosen, executor, gathers)
        saving.require_fit(parts)
        summary = _summary(parts, database, chosen, profile, shared.calibrated)
        if task:
            blast_tasks.require_program(task, summary.program)
        with saving.passing(found) as passed:
            results = _results_of(passed)
            results = _drawing(results, draw) if draw else results
            terminal.write_lines(layout.lines(results, summary), shared.output)


def _results_of(found: Iterator[Found]) -> Iterator[Result]:
    for query, hits, family in found:
        if family:
            terminal.remark(f"{query.name}: {family.account}")
        yield query, hits


def _summary(
    parts: "list[Inputs]",
    database: str,
    settings: Settings,
    by_profile: bool,
    calibrated: Scoring | None,
) -> SearchSummary:
    """`parts` has one entry, or one for each profile."""
    inputs = parts[0]
    records = inputs.database.records
    is_iterated = settings.iterations > 1
    scoring = f"{len(parts)} profiles" if len(parts) > 1 else inputs.system.described(calibrated)
    if description := inputs.statistics.null.description:
        scoring += f"; {description}"
    if settings.iterations > 1:
        scoring += "; after round 1, a profile of the hits"
    db_size = settings.db_size or len(records)
    return SearchSummary(
        system=replace(inputs.system, name=_ITERATED) if is_iterated else inputs.system,
        scoring=scoring,
        database=source_name(database),
        targets=map(records.__getitem__, range(len(records))),
        db_size=db_size,
        db_letters=settings.db_letters or db_size * float(records.lengths.mean()),
        evalue=settings.evalue,
        translated=(bool(inputs.database.reading.code), bool(inputs.queries.reading.code)),
        by_profile=by_profile or is_iterated,
        by_motif=by_profile and all(part.system.ends for part in parts),
    )


def _drawing(results: Iterator[Result], draw: Callable) -> Iterator[Result]:
    """As they pass, draws the hits of the first query that has any."""
    from alnsig.plots import plot_hits

    for query, hits in results:
        if hits:
            draw(partial(plot_hits, to_biopython(hits)))
            yield query, hits
            yield from results
            return
        yield query, hits
    draw(partial(plot_hits, []))
