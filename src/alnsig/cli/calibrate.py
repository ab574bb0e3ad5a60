import bisect
import itertools
import json
import math
import textwrap
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

import click
import numpy as np

from alnsig import plots
from alnsig._errors import AlnsigError, LinearPhaseError
from alnsig.cli import options, terminal
from alnsig.cli.options import option
from alnsig.estimation.calibrate import DEFAULT_PRECISION, METHODS, require_same_scoring
from alnsig.formats.text import aligned_columns, printable
from alnsig.jobs.calibrate import calibrate, calibrate_scoring, fitted_null
from alnsig.jobs.check import DEFAULT_PAIRS, Check, check
from alnsig.jobs.null_option import read_sample
from alnsig.jobs.sample_check import READ, SampleCheck, check_on_real_pairs, sample_among
from alnsig.scoring.backgrounds import IMPLIED, SAVED, implied_background
from alnsig.scoring.system import ScoringSystem, scoring_of
from alnsig.scoring.value import Scoring, first_given
from alnsig.significance.choose import require_same_mode
from alnsig.significance.null import ANY_SCORE, NullOptions
from alnsig.significance.nulls.sample import SampleNull
from alnsig.statistics import storage
from alnsig.statistics.calibration import Calibration, calibration_of, law_of, plain_of, with_error
from alnsig.statistics.matrix_profile import matrix_profile
from alnsig.statistics.null_sample import NullSample

_TYPICAL_LENGTHS = ((30, 300), (300, 300), (1000, 1000), (1000, 1_000_000))
_TYPICAL_DATABASES = (1, 20_000)
_TYPICAL_QUANTILES = (0.1, 0.5, 0.9)  # of the lengths in a null sample


@click.command("calibrate", short_help="Report lambda, K and more for a scoring system.")
@options.shared()
@options.null
@option("--method", type=click.Choice([*METHODS, "all"]), default="auto", help="all compares them.")
@option(
    "--precision",
    type=options.POSITIVE,
    default=DEFAULT_PRECISION,
    help="Relative error of lambda.",
)
@option("--independent-scores", is_flag=True, help="Run islands on the paper's model.")
@option(
    "--check",
    "checking",
    is_flag=True,
    help="Test it on fresh random pairs, or with --null on real ones; exit 1 if it fails.",
)
@option("--plot", metavar="FILE", help="Draw that check, as .png, .pdf or .svg.")
@option("--json", "as_json", is_flag=True, help="Print JSON, which --calibration reads.")
def command(
    shared: options.Shared,
    null: str | None,
    method: str,
    precision: float,
    independent_scores: bool,
    checking: bool,
    plot: str | None,
    as_json: bool,
) -> None:
    """The statistics of a scoring system.

    \b
    Example:
      alnsig calibrate --matrix BLOSUM62 --gap-open 11 --gap-extend 1 --check
    """
    shared.protect([null], plot)
    draw = terminal.figure_writer(plot) if plot else None
    checking = checking or bool(plot)
    # The file is read once, for the sample and its check, since it may be a pipe.
    read = None if null is None else read_sample(null, shared.scoring, shared.seed, READ)
    sample = sample_among(read) if read else None
    system = shared.system_with_a_lambda(sample)
    if system.ends and (method != "auto" or independent_scores):
        raise AlnsigError(f"{system.mode} alignment has no lambda, so --method does not apply")
    if system.ends and not sample and not shared.saved:
        if checking:
            raise AlnsigError(
                f"{system.mode} alignment has no lambda, so --check and --plot need --null"
            )
        terminal.write_lines(_report_without_a_lambda(system, shared.seed, as_json), shared.output)
        return

    settings = {"precision": precision, **shared.work}
    if shared.saved:
        require_same_mode(system, shared.saved.scoring)
        require_same_scoring(system, shared.saved.scoring)
        calibrated = shared.saved._replace(sample=sample or shared.saved.sample)
    else:
        calibrated = calibrate_scoring(
            system,
            sample,
            method="auto" if method == "all" else method,
            independent_scores=independent_scores,
            **settings,
        )
    by_sample = fitted_null(calibrated, shared.threads) if calibrated.sample else None
    stats = calibration_of(calibrated)
    others = _by_every_method(calibrated.scoring, settings) if method == "all" else {}
    checked = _checked(stats, read, shared) if checking else None

    if as_json:
        record = storage.to_record(calibrated) | _extras(stats, others)
        if checked:
            record["check"] = _check_record(checked)
        lines = [storage.dumps(record).rstrip()]
    else:
        lines = [*_report(stats, by_sample), *_comparison(others)]
        if checked:
            lines += ["", str(checked)]
    if draw and checked:
        draw(partial(plots.plot_check, checked))
    terminal.write_lines(lines, shared.output)
    if checked and not checked.passed:
        scores = "the scores of other real pairs" if by_sample else "random scores"
        raise AlnsigError(f"the check failed: this calibration does not predict {scores}")


def _checked(
    stats: Calibration, read: NullSample | None, shared: options.Shared
) -> Check | SampleCheck:
    if read is None:
        return check(stats, seed=shared.seed, threads=shared.threads)
    return check_on_real_pairs(stats, read, DEFAULT_PAIRS, NullOptions(**shared.work))


def _check_record(checked: Check | SampleCheck) -> dict[str, Any]:
    if isinstance(checked, Check):
        return {"passed": checked.passed, "points": list(map(asdict, checked.points))}
    names = "passed", "null_needed", "fitted", "held_out", "pairs", "split"
    record = {name: getattr(checked, name) for name in names}
    record["by_random_letters"] = [seen._asdict() for seen in checked.by_random_letters]
    record["by_sample"] = [seen._asdict() for seen in checked.by_sample]
    return record


def _report_without_a_lambda(system: Scoring, seed: int, as_json: bool) -> list[str]:
    from alnsig.jobs.typical_scores import typical_scores

    found = typical_scores(system, [1e-3 / size for size in _TYPICAL_DATABASES], seed)
    longest = found[-1]
    speed, error = longest.mean / longest.n, longest.mean_error / longest.n
    if as_json:
        record = {"description": str(system), "mode": system.mode, "mean_score_per_letter": speed}
        record |= {"mean_score_per_letter_error": error, "db_sizes": _TYPICAL_DATABASES}
        return [json.dumps(record | {"lengths": [row._asdict() for row in found]})]
    rows = [["  lengths", "mean", "standard deviation", "one pair", "20,000 sequences"]]
    for row in found:
        needed = ("none" if score is None else f"{score:g}" for score in row.needed)
        chance = with_error(row.mean, row.mean_error), f"{row.standard_deviation:.3g}"
        rows.append([f"  {row.m:,} x {row.n:,}", *chance, *needed])
    return [
        printable(f"scoring  {system.described()}"),
        "This mode has no lambda: the scores of random pairs depend on their lengths.",
        f"Mean score per letter, at {longest.n:,} letters: {with_error(speed, error)}",
        "\nScores of random pairs, and scores needed for E = 1e-3",
        *aligned_columns(rows),
    ]


def _by_every_method(system: Scoring, settings: dict[str, Any]) -> dict[str, Calibration | str]:
    results: dict[str, Calibration | str] = {}
    for method in METHODS[1:]:
        try:
            results[method] = calibrate(ScoringSystem(system), method=method, **settings)
        except LinearPhaseError:
            results[method] = "in the linear phase, under this method's model"
        except AlnsigError as error:
            results[method] = (
                str(error).removeprefix(f"{system}: ").removesuffix("; use method 'auto'")
            )
    return results


def _disagreements(results: dict[str, Calibration | str]) -> Iterator[str]:
    found = [stats for stats in results.values() if isinstance(stats, Calibration)]
    for a, b in itertools.combinations(found, 2):
        gap = abs(a.lambda_ - b.lambda_)
        if gap > 3 * math.hypot(a.lambda_error, b.lambda_error) + 1e-6 * a.lambda_:
            cause = "; their models differ" if a.model != b.model else ""
            yield f"{a.method} and {b.method} disagree on lambda by {gap / a.lambda_:.2%}{cause}"


def _estimates(stats: Calibration) -> dict[str, Any]:
    names = ("H", "H_error", "alpha", "alpha_error", "beta", "beta_error")
    kept = {
        key: value
        for key, value in storage.measurements(law_of(stats)).items()
        if not isinstance(value, list)
    }
    return kept | {name: getattr(stats, name) for name in names}


def _extras(stats: Calibration, others: dict[str, Calibration | str]) -> dict[str, Any]:
    if plain_of(stats).law is None:
        return {"description": str(stats.scoring)}
    extras = (
        _estimates(stats)
        | {"description": str(stats.scoring)}
        | matrix_profile(scoring_of(stats.scoring))
    )
    if others:
        extras["methods"] = {
            name: found if isinstance(found, str) else _estimates(found)
            for name, found in others.items()
        }
        extras["disagreements"] = list(_disagreements(others))
    return extras


def _report(stats: Calibration, by_sample: SampleNull | None) -> Iterator[str]:
    yield from map(printable, str(stats).split("\n"))
    if plain_of(stats).law:
        yield from _about_the_scoring(stats)
    yield from _needed_by_sample(by_sample) if by_sample else _needed_by_random_letters(stats)


def _about_the_scoring(stats: Calibration) -> Iterator[str]:
    from alnsig.estimation.phase import critical_gap_open

    system = scoring_of(stats.scoring)
    profile = matrix_profile(system)
    yield "\nThe matrix, without gaps"
    yield f"  expected score  {first_given(profile['expected_score'], -math.inf):.4g}"
    yield f"  entropy         {profile['entropy_bits']:.3g} bits per pair"
    yield f"  scale           {profile['bits_per_unit']:.3g} bits per unit of score"
    implied = implied_background(system.as_matrix())
    by_default = system.with_background(None)  # a saved calibration has lost its background's name
    named = by_default if SAVED in system.origins and by_default == system else system
    used = f"background used ({named.background_words.rpartition(' ')[0]})"
    yield from _frequency_lines(used, system.background)
    if not implied.sides:
        yield _wrapped(f"implied background: none; {implied.fault}")
    elif any(origin.words != IMPLIED.words for origin in system.origins):
        yield from _frequency_lines("implied background", implied.sides)
    if not system.gaps.forbidden:
        yield "\nDistance to the log-linear transition"
        kept = stats.lambda_ / profile["gapless_lambda"]
        yield f"  lambda is {kept:.0%} of the gapless one; it is 0 there"
        if critical := critical_gap_open(system):
            cost = with_error(critical.value, critical.error)
            yield f"  with this extension cost, it lies at gap open {cost}"


def _frequency_lines(label: str, sides: tuple[dict, dict]) -> Iterator[str]:
    first, second = (
        " ".join(f"{letter}={side[letter]:.1%}" for letter in sorted(side, key=str))
        for side in sides
    )
    yield _wrapped(f"{label}: {first}")
    if sides[0] != sides[1]:
        yield _wrapped(f"and second: {second}")


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 88, initial_indent="  ", subsequent_indent="    ")


def _needed_by_sample(null: SampleNull) -> Iterator[str]:
    yield "\nScores needed for E = 1e-3, by the sample, where only the lengths are known"
    rows = [["  lengths", "one pair", "20,000 sequences"]]
    lengths = np.quantile(null.pool.lengths, _TYPICAL_QUANTILES, method="lower")
    for length in np.unique(lengths).tolist():
        needed = (_least_score(null, length, 1e-3 / size) for size in _TYPICAL_DATABASES)
        rows.append([f"  {length:,} x {length:,}", *needed])
    yield from aligned_columns(rows)
    yield textwrap.fill(printable(f"Null model: {null.description}"), 88)


def _least_score(null: SampleNull, length: int, pvalue: float) -> str:
    """For two sequences of this length; "none" if no score that they can reach is so rare."""

    def is_rare(steps: int) -> bool:
        (verdict,) = null.judge_lengths([null.system.in_user_units(steps)], [length], [length])
        return verdict.pvalue <= pvalue

    possible = range(ANY_SCORE, max(int(null.system.matrix.max()), 0) * length + 1)
    at = bisect.bisect_left(possible, True, key=is_rare)
    return f"{null.system.in_user_units(possible[at]):g}" if at < len(possible) else "none"


def _needed_by_random_letters(stats: Calibration) -> Iterator[str]:
    from alnsig.asep.mapping import form_of, has_linear_gaps

    system = scoring_of(stats.scoring)
    yield "\nScores needed for E = 1e-3"
    rows = [["  lengths", "one pair", "20,000 sequences"]]
    for m, n in _TYPICAL_LENGTHS:
        needed = (stats.threshold(1e-3, m, n, size) for size in _TYPICAL_DATABASES)
        rows.append(
            [f"  {m:,} x {n:,}", *(f"{x:g}" if stats.pvalue(x, m, n) else "none" for x in needed)]
        )
    yield from aligned_columns(rows)
    if has_linear_gaps(system.null):
        yield f"\n{form_of(system.null)}"


def _comparison(results: dict[str, Calibration | str]) -> Iterator[str]:
    if not results:
        return
    rows = [["method", "model", "lambda", "K"]]
    for name, stats in results.items():
        if isinstance(stats, Calibration):
            errors = (
                with_error(stats.lambda_, stats.lambda_error),
                with_error(stats.K, stats.K_error),
            )
            rows.append([name, stats.model, *errors])
    yield ""
    yield from aligned_columns(rows, left=(0, 1, 2, 3))
    yield from (
        f"{name} does not apply: {why}" for name, why in results.items() if isinstance(why, str)
    )
    yield from [f"Note: {text}" for text in _disagreements(results)] or ["The methods agree."]
