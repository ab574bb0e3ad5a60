from typing import Any

import click

from alnsig.cli import options, terminal
from alnsig.cli.blast_databases import refuse_blast_database
from alnsig.cli.options import option


@click.command("rescore", short_help="New E-values for another program's hits.")
@click.argument("report")
@options.shared()
@option("--query", metavar="FILE", help="With --database, align the pairs again.")
@option("--database", metavar="FILE", help="The sequences that were searched.")
@options.db_size
@options.db_letters
@options.weighting
@options.genetic_codes
@option("--query-length", type=options.COUNT, help="For a report that lacks it.")
@option("--target-length", type=options.COUNT, help="For a report that lacks it.")
@option("--columns", help='Of a table with no header, as in "qseqid sseqid score qlen slen".')
@option("--raw-scores", is_flag=True, help="The table's scores are not composition-adjusted.")
@options.composition
@options.null
@options.mask
@options.matrix_strand
def command(shared: options.Shared, report: str, **settings: Any) -> None:
    """Add E-values to a REPORT of FASTA, SSEARCH, BLAST, DIAMOND, MMseqs2 or EMBOSS.

    REPORT may also be a CSV or TSV of scores and lengths, or - for standard input. Its scoring,
    lengths and database size are used where it has them; options override them.

    \b
    Example:
      printf 'score,m,n\\n76,25,600\\n' | alnsig rescore - --matrix BLOSUM62 --db-size 20000
    """
    from alnsig.jobs.rescore.job import Rescoring
    from alnsig.jobs.rescore.options import Options

    shared.protect([report, settings["query"], settings["database"], settings["null"]])
    if settings["database"]:
        refuse_blast_database(settings["database"])
    chosen = Options(alphabet=shared.alphabet, saved=shared.saved, **shared.work, **settings)
    job = Rescoring(report, shared.scoring, shared.background, chosen)
    terminal.write_lines(job.lines(), shared.output)
