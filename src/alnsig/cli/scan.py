import json
from functools import partial
from typing import Any

import click

from alnsig import plots
from alnsig.cli import options, terminal
from alnsig.cli.options import option
from alnsig.jobs.scan import DEFAULT_PRECISION, ScanPoint, scan


def _costs(_: click.Context, __: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers such as 9,10,11") from None


@click.command("scan", short_help="Find the gap costs that suit a matrix.")
@options.shared(gaps=False)
@option(
    "--gap-open", "opens", metavar="LIST", callback=_costs, help="Opening costs, such as 9,10,11."
)
@option(
    "--gap-extend", "extends", metavar="LIST", callback=_costs, help="Extension costs, such as 1,2."
)
@option(
    "--precision",
    type=options.POSITIVE,
    default=DEFAULT_PRECISION,
    help="Relative error of lambda.",
)
@option("--plot", metavar="FILE", help="Draw the map, as .png, .pdf or .svg.")
@option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(
    shared: options.Shared,
    opens: list[float] | None,
    extends: list[float] | None,
    precision: float,
    plot: str | None,
    as_json: bool,
) -> None:
    """The phase, lambda, K and H over a grid of gap costs, and the costs to use.

    \b
    Example:
      alnsig scan --matrix BLOSUM62 --gap-open 6,9,10,11,12 --gap-extend 1,2
    """
    shared.protect(plot=plot)
    draw = terminal.figure_writer(plot) if plot else None
    result = scan(shared.system(), opens, extends, precision=precision, **shared.work)
    if draw:
        draw(partial(plots.plot_scan, result))
    record = {
        "points": [_record(point) for point in result.points],
        "recommended": result.recommended and _record(result.recommended),
        "reason": result.reason,
    }
    terminal.write_lines([json.dumps(record) if as_json else str(result)], shared.output)


def _record(point: ScanPoint) -> dict[str, Any]:
    names = ("lambda_", "lambda_error", "K", "K_error", "H", "H_error")
    record = {"gap_open": point.gap_open, "gap_extend": point.gap_extend, "phase": point.phase}
    return record | {name.rstrip("_"): getattr(point.calibration, name, None) for name in names}
