import json
import math
from typing import Any

import click

from alnsig._errors import warn
from alnsig.cli import options, terminal
from alnsig.cli.options import option
from alnsig.estimation.tails.exact import DEFAULT_TIME_LIMIT, checked_level, exact_pvalue
from alnsig.formats.text import format_log, printable
from alnsig.significance.theory import Theory
from alnsig.significance.verdicts import Annotations
from alnsig.statistics.calibration import calibration_of
from alnsig.statistics.gapless_sums import GaplessSum


@click.command("pvalue", short_help="The p-value and E-value of a score.")
@click.argument("score", type=float)
@click.argument("m", type=options.COUNT)
@click.argument("n", type=options.COUNT)
@options.shared()
@options.db_size
@option("--exact", is_flag=True, help="Simulate these lengths, assuming no Gumbel form.")
@option(
    "--precision", type=options.POSITIVE, default=0.05, help="Relative error of an exact p-value."
)
@option(
    "--time-limit",
    type=options.POSITIVE,
    default=DEFAULT_TIME_LIMIT,
    help="Seconds for an exact p-value.",
)
@option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(
    shared: options.Shared,
    score: float,
    m: int,
    n: int,
    db_size: float | None,
    exact: bool,
    precision: float,
    time_limit: float,
    as_json: bool,
) -> None:
    """The chance that random sequences of lengths M and N align with at least this raw SCORE.

    \b
    Example:
      alnsig pvalue 76 25 600 --exact
    """
    shared.protect()
    system = shared.system() if exact else shared.system_with_a_lambda()
    record: dict[str, Any] = {}
    if exact:
        found = exact_pvalue(
            system,
            score,
            m,
            n,
            None,
            precision,
            shared.seed,
            time_limit=time_limit,
            threads=shared.threads,
        )
        record |= {"pvalue": found.value, "error": found.error, "log_pvalue": found.log_value}
        record |= {"method": found.method, "converged": found.converged}
        status = "" if found.converged else "; it did NOT reach the precision asked for"
        rows = {"p-value": f"{format_log(found.log_value)} +/- {found.error:.2g}"}
        rows["method"] = found.method + status
        if db_size:
            record["evalue"] = found.value * db_size
            rows["E-value"] = format_log(found.log_value + math.log(db_size))
    elif (theory := Theory(system, shared.law, False, **shared.work)).law is None:
        notes = _without_a_lambda(theory, score, m, n, db_size or 1)
        record |= {name.replace(" ", "_"): value for name, value in notes.items()}
        record["method"] = "random pairs"
        log_pvalue = notes["log evalue"] - math.log(db_size or 1)
        rows = {"p-value": format_log(log_pvalue), "E-value": format_log(notes["log evalue"])}
        rows["z-score"] = f"{notes['z score']:.1f}"
    else:
        stats = calibration_of(theory.law)
        log_evalue, pvalue = stats.log_evalue(score, m, n, db_size or 1), stats.pvalue(score, m, n)
        record |= {"pvalue": pvalue, "evalue": math.exp(log_evalue), "log_evalue": log_evalue}
        record |= {"bitscore": stats.bitscore(score), "method": stats.method}
        rows = {
            "p-value": format_log(math.log(pvalue) if pvalue else stats.log_evalue(score, m, n))
        }
        rows |= {"E-value": format_log(log_evalue), "bit score": f"{record['bitscore']:.1f}"}
    record = {k: None if isinstance(v, float) and math.isinf(v) else v for k, v in record.items()}
    text = [printable(f"{name:<11}{value}") for name, value in {"scoring": system, **rows}.items()]
    terminal.write_lines([json.dumps(record)] if as_json else text, shared.output)


def _without_a_lambda(theory: Theory, score: float, m: int, n: int, db_size: float) -> Annotations:
    if theory.linear_phase:
        warn(theory.linear_phase)
    model = theory.system.null
    notes = theory.judge_lengths([score], [m], [n])[0].annotations(math.log(db_size))
    if checked_level(model, score, m, n) > GaplessSum.of(model, m, n).highest:
        notes |= {"pvalue": 0.0, "pvalue error": 0.0, "evalue": 0.0, "log evalue": -math.inf}
    return notes
