import click

from alnsig._errors import AlnsigError
from alnsig.cli import terminal


@click.command("compile", short_help="Compile everything now, and not at first use.")
def command() -> None:
    """Compile all of alnsig's kernels for this processor, as when building a container.

    They are kept in the user's cache folder, or in ALNSIG_KERNEL_DIR.

    \b
    Example:
      alnsig compile
    """
    from alnsig.jobs.precompile import compile_everything
    from alnsig.kernels import cache

    terminal.write_lines((f"Compiling {name}" for name in compile_everything()), None)
    if cache.failures:
        raise AlnsigError(f"the kernels cannot be kept: {cache.failures[0]}; set ALNSIG_KERNEL_DIR")
    terminal.write_lines([f"The kernels are in {cache.folder()}"], None)
