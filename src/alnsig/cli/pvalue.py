import json
import math
from typing import Any

import click

from alnsig._errors import AlnsigError, warn
from alnsig._estimate import TailEstimate
from alnsig.cli import options, terminal
from alnsig.cli.options import option
from alnsig.estimation.tails.exact import DEFAULT_TIME_LIMIT, checked_level, exact_pvalue
from alnsig.formats.text import format_log, printable
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.value import Scoring
from alnsig.significance.choose import choose_null
from alnsig.significance.null import Null
from alnsig.significance.space import SearchSpace
from alnsig.significance.verdict import Verdict
from alnsig.statistics.gapless_sums import GaplessSum


@click.command("pvalue", short_help="The p-value and E-value of a score.")
@click.argument("score", type=float)
@click.argument("m", type=options.COUNT)
@click.argument("n", type=options.COUNT)
@options.shared()
@options.db_size
@options.null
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
    null: str | None,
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
    shared.protect([null])
    chosen = shared.null_options(composition=False, null=null)
    if exact and chosen.real_sample:
        raise AlnsigError("an exact p-value is for random letters, so it takes no null sample")
    system = shared.system() if exact else shared.system_with_a_lambda(chosen.sample)
    if exact:
        work = {"seed": shared.seed, "threads": shared.threads, "time_limit": time_limit}
        found = exact_pvalue(system, score, m, n, precision=precision, **work)  # type: ignore[arg-type]
        record, rows = _of_simulation(found, db_size)
    elif chosen.real_sample:
        law = choose_null(Encoder(system).system, chosen)
        record, rows = _of_sample(law, score, m, n, db_size or 1)
    else:
        law = choose_null(system, chosen)
        record, rows = _of_random_letters(law, system, score, m, n, db_size or 1)
    record = {k: None if _is_not_finite(v) else v for k, v in record.items()}
    text = [
        printable(f"{name:<11}{value}")
        for name, value in {"scoring": system.described(shared.calibrated), **rows}.items()
    ]
    terminal.write_lines([json.dumps(record)] if as_json else text, shared.output)


def _is_not_finite(value: object) -> bool:
    """JSON has no way to write such a number."""
    return isinstance(value, float) and not math.isfinite(value)


def _of_simulation(found: TailEstimate, db_size: float | None) -> tuple[dict, dict[str, str]]:
    """The fields for JSON, and the rows for text."""
    record: dict[str, Any] = {
        "pvalue": found.value,
        "error": found.error,
        "log_pvalue": found.log_value,
        "method": found.method,
        "converged": found.converged,
    }
    status = "" if found.converged else "; it did NOT reach the precision asked for"
    rows = {"p-value": f"{format_log(found.log_value)} +/- {found.error:.2g}"}
    rows["method"] = found.method + status
    if db_size:
        record["evalue"] = found.value * db_size
        rows["E-value"] = format_log(found.log_value + math.log(db_size))
    return record, rows


def _of_sample(
    null: Null, score: float, m: int, n: int, db_size: float
) -> tuple[dict, dict[str, str]]:
    """The fields for JSON, and the rows for text."""
    if not math.isfinite(score):
        raise AlnsigError("the score must be a finite number")
    (verdict,) = null.judge_lengths([score], [m], [n])
    record, rows = _of_verdict(verdict, db_size)
    record |= {"method": "null sample", "extrapolated": verdict.extrapolated}
    rows["null model"] = str(null.description)
    return record, rows


def _of_random_letters(
    null: Null, system: Scoring, score: float, m: int, n: int, db_size: float
) -> tuple[dict, dict[str, str]]:
    """The fields for JSON, and the rows for text."""
    if null.caveat:
        warn(null.caveat)
    model = null.calibration.scoring.null if null.calibration else system.null
    is_out_of_reach = checked_level(model, score, m, n) > GaplessSum.of(model, m, n).highest
    (verdict,) = null.judge_lengths([score], [m], [n])
    if is_out_of_reach:  # a real pair could reach it, but the question is about random letters
        verdict = verdict._replace(log_expected=-math.inf)
    record, rows = _of_verdict(verdict, db_size)
    record["method"] = null.calibration.method if null.calibration else "random pairs"
    return record, rows


def _of_verdict(verdict: Verdict, db_size: float) -> tuple[dict, dict[str, str]]:
    notes = SearchSpace.of_pairs(db_size).annotations(verdict)
    log_pvalue = math.log(notes["pvalue"]) if notes["pvalue"] else verdict.log_expected
    rows = {"p-value": format_log(log_pvalue), "E-value": format_log(notes["log evalue"])}
    record: dict[str, Any] = {key: notes[key] for key in ("pvalue", "evalue")}
    record["log_evalue"] = notes["log evalue"]
    if verdict.bit_score is not None:
        record["bitscore"] = notes["bit score"]
        rows["bit score"] = f"{notes['bit score']:.1f}"
    if verdict.relative_error is not None:
        record["pvalue_error"] = notes["pvalue error"]
    if verdict.z_score is not None:
        record["z_score"] = notes["z score"]
        rows["z-score"] = f"{notes['z score']:.1f}"
    return record, rows
