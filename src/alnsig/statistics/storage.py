"""Calibrations as versioned JSON. docs/calibrating.md describes the format."""

import json
import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

from alnsig import _limits
from alnsig._errors import AlnsigError
from alnsig._files import StrPath, display_name, read_text, write_atomically
from alnsig.scoring.backgrounds import SAVED
from alnsig.scoring.gapless import gapless_lambda
from alnsig.scoring.null_model import Ends, Gaps
from alnsig.scoring.scaling import FORBIDDEN
from alnsig.scoring.value import Scoring
from alnsig.statistics.calibrated import Calibrated
from alnsig.statistics.growth import Knot
from alnsig.statistics.gumbel import GumbelLaw
from alnsig.statistics.null_sample import NullSample

_FORMAT = "alnsig calibration"
_PLAIN_VERSION = 1
_SAMPLE_VERSION = 2  # so that a release that would ignore the sample refuses the file
_SUM_TOLERANCE = 1e-6  # by which saved frequencies may miss a sum of 1
DAMAGE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


def measurements(law: GumbelLaw) -> dict[str, Any]:
    """All of a calibration but its scoring system."""
    return {
        "lambda": law.lambda_,
        "lambda_error": law.lambda_error,
        "K": law.K,
        "K_error": law.K_error,
        "method": law.method,
        "model": law.model,
        "converged": law.converged,
        "curves": [[list(knot) for knot in knots] for knots in law.knots],
        "level_factors": list(law.step_factors),
    }


def from_measurements(record: dict[str, Any], scoring: Scoring) -> GumbelLaw:
    """Raises one of DAMAGE if the record is not whole."""
    curves = tuple(tuple(Knot(*knot) for knot in knots) for knots in record["curves"])
    curves_needed = 1 if scoring.null.symmetric else 2
    if len(curves) != curves_needed or min(map(len, curves)) < 2:
        raise ValueError("its curves do not suit its scoring system")
    knots = [knot for knots in curves for knot in knots]
    positive = [record["lambda"], record["K"], *record["level_factors"]]
    positive += [value for knot in knots for value in (knot.theta, knot.slope)]
    others = [record["lambda_error"], record["K_error"]]
    for knot in knots:
        others += knot.growth, knot.growth_error, knot.slope_error
        others += knot.log_ends, knot.log_ends_error, knot.drift
        if knot.shift:
            others += knot.shift, knot.shift_error
    if not all(map(math.isfinite, positive + others)) or min(positive) <= 0:
        raise ValueError("a number is out of range")
    return GumbelLaw(
        scoring,
        record["lambda"],
        record["lambda_error"],
        record["K"],
        record["K_error"],
        str(record["method"]),
        str(record["model"]),
        bool(record["converged"]),
        curves,
        tuple(record["level_factors"]),
    )


def to_record(calibrated: Calibrated) -> dict[str, Any]:
    scoring, law, sample = calibrated
    record = {
        "format": _FORMAT,
        "version": _SAMPLE_VERSION if sample else _PLAIN_VERSION,
        **(measurements(law) if law else {"lambda": None}),
        "scoring": _scoring_record(scoring),
    }
    if sample:
        record["null_sample"] = {"name": sample.name, "sequences": sample.texts}
    return record


def _scoring_record(scoring: Scoring) -> dict[str, Any]:
    record: dict[str, Any] = {
        "name": scoring.name,
        "alphabet": scoring.alphabet,
        "unit": str(scoring.unit),
        "scores": scoring.scores,
        "gap_costs": _gaps_record(scoring.gaps),
        "backgrounds": scoring.backgrounds,
    }
    if scoring.symbols:
        record["symbols"] = scoring.symbols
    if scoring.matrix_strand:
        record["matrix_strand"] = scoring.matrix_strand
    if scoring.forbidden_score:
        record["forbidden_score"] = scoring.forbidden_score
    if scoring.ends:
        record["end_gap_costs"] = [_gaps_record(end) for end in scoring.ends]
    return record


def _gaps_record(gaps: Gaps) -> dict[str, int | None]:
    return {name: cost if cost < FORBIDDEN else None for name, cost in gaps._asdict().items()}


def _from_record(record: dict[str, Any]) -> Calibrated:
    scoring = _scoring(record["scoring"])
    sample = _sample(record["null_sample"]) if record["version"] == _SAMPLE_VERSION else None
    if sample and record["lambda"] is None:
        return Calibrated(scoring, None, sample)
    if scoring.ends:
        raise ValueError("it has a lambda, which only local alignments can have")
    gapless_lambda(scoring.null)
    return Calibrated(scoring, from_measurements(record, scoring), sample)


def _scoring(record: dict[str, Any]) -> Scoring:
    alphabet = str(record["alphabet"])
    scores = tuple(tuple(map(int, row)) for row in record["scores"])
    first, second = (tuple(map(float, side)) for side in record["backgrounds"])
    gaps = _gaps(record["gap_costs"])
    unit = Fraction(*map(int, record["unit"].split("/")))
    if {len(part) for part in (scores, *scores, first, second)} != {len(alphabet)}:
        raise ValueError("its matrix does not match its alphabet")
    sums_to_one = all(abs(sum(side) - 1) < _SUM_TOLERANCE for side in (first, second))
    if unit <= 0 or min(*first, *second) < 0 or not sums_to_one:
        raise ValueError("a cost or frequency is out of range")
    name = str(record["name"])
    symbols = tuple(record.get("symbols", ()))
    ends = Ends(*map(_gaps, record["end_gap_costs"])) if "end_gap_costs" in record else None
    scoring = Scoring(alphabet, scores, gaps, unit, (first, second), name, symbols, ends)
    forbidden = int(record["forbidden_score"]) if "forbidden_score" in record else None
    scoring = replace(scoring, origins=(SAVED, SAVED), forbidden_score=forbidden)
    return scoring.with_matrix_strand(record.get("matrix_strand"))


def _gaps(costs: dict[str, int | None]) -> Gaps:
    listed = [costs[name] for name in Gaps._fields]
    gaps = Gaps(*(FORBIDDEN if cost is None else int(cost) for cost in listed))
    if min(gaps) < 0:
        raise ValueError("a cost or frequency is out of range")
    return gaps


def _sample(record: dict[str, Any]) -> NullSample:
    texts = record["sequences"]
    if not isinstance(texts, list) or not all(isinstance(text, str) and text for text in texts):
        raise ValueError("its null sample is not a list of sequences")
    return NullSample(tuple(texts), str(record["name"]))


def dumps(record: dict[str, Any]) -> str:
    """JSON with one top-level key a line."""
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def save(calibrated: Calibrated, path: StrPath) -> None:
    with write_atomically(path) as stream:
        stream.write(dumps(to_record(calibrated)))


def load(path: StrPath) -> Calibrated:
    name = display_name(path)
    text = read_text(path, _limits.SMALL_FILE_BYTES, "a calibration")
    try:
        record = json.loads(text)
        if not isinstance(record, dict) or record.get("format") != _FORMAT:
            raise AlnsigError("this is not a calibration; alnsig calibrate --json writes one")
        if record["version"] not in (_PLAIN_VERSION, _SAMPLE_VERSION):
            raise AlnsigError(
                f"its format version is {record['version']}, and this release reads up to "
                f"{_SAMPLE_VERSION}; upgrade alnsig"
            )
        return _from_record(record)
    except AlnsigError as error:
        raise AlnsigError(f"{name}: {error}") from None
    except json.JSONDecodeError as error:
        raise AlnsigError(f"{name}: line {error.lineno}: not valid JSON ({error.msg})") from None
    except DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise AlnsigError(f"{name}: the calibration is damaged: {cause}") from None
