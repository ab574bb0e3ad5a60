from pathlib import Path

import click

from alnsig._errors import AlnsigError
from alnsig.cli import options, terminal
from alnsig.cli.options import option
from alnsig.formats.alignment_files import FORMATS
from alnsig.formats.text import printable
from alnsig.jobs.train.given import FileOptions
from alnsig.jobs.train.job import CAVEAT, DEFAULT_SCALE, Training, trained_scoring
from alnsig.scoring.matrix_writing import matrix_file_lines


@click.command("train", short_help="Learn a matrix and gap costs from related sequences.")
@click.argument("files", nargs=-1, metavar="[FILE]...")
@option("--query", metavar="FILE", help="Unaligned sequences, in place of FILE.")
@option("--database", metavar="FILE", help="Sequences that hold relatives of those.")
@option("--scale", type=options.POSITIVE, default=DEFAULT_SCALE, help="The score of one bit.")
@option("--symmetric/--no-symmetric", default=True,
        help="The same scores whichever sequence comes first.")  # fmt: skip
@option("--strand-symmetric/--no-strand-symmetric", default=True,
        help="The same scores on both strands of DNA.")  # fmt: skip
@option("--alphabet", metavar="NAME|LETTERS",
        help="protein, nucleotide, or the letters, in place of a guess.")  # fmt: skip
@option("--format", "format_name", type=click.Choice(FORMATS, case_sensitive=False),
        metavar="NAME", help="Of FILE, such as stockholm.  [default: by its content]")  # fmt: skip
@option("--sequences", "sequence_files", metavar="FILE", multiple=True,
        help="The sequences whose letters FILE leaves out, as SAM does.")  # fmt: skip
@options.first_scoring
def command(
    shared: options.Shared,
    files: tuple[str, ...],
    query: str | None,
    database: str | None,
    scale: float,
    symmetric: bool,
    strand_symmetric: bool,
    format_name: str | None,
    sequence_files: tuple[str, ...],
) -> None:
    """Learn a log-odds matrix, its background and gap costs from the alignments in FILE.

    With --query and --database it finds the alignments itself, and the scoring options are those of
    its first search. The result is one matrix file, for --matrix and for other programs.

    \b
    Example:
      printf '>a\\nMKWVTFISLLFLFSSAYS\\n>b\\nMKWVTFLLLLF-ISGSAF\\n' | alnsig train - -o own.mat
    """
    shared.protect([*files, *sequence_files, query, database])
    if (format_name or sequence_files) and not files:
        raise AlnsigError("--format and --sequences are for files of alignments; none is given")
    reading = FileOptions(format_name, sequence_files)
    training = Training(
        scale, symmetric, strand_symmetric, shared.alphabet, **shared.work, files=reading
    )
    alignments = list(map(Path, files)) or None
    system = trained_scoring(alignments, query, database, shared.scoring, training)
    terminal.write_lines(matrix_file_lines(system), shared.output)
    if shared.output not in (None, "-"):  # the file has the same account, in its comments
        account = (line for line in system.notes if not line.startswith(CAVEAT))
        terminal.write_lines(map(printable, account), None)
