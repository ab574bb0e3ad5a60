"""Calibrations that need not be computed again: the shipped ones, and the user's cache."""

import contextlib
import hashlib
import json
from pathlib import Path
from typing import Any

from alnsig._errors import AlnsigError
from alnsig._files import cache_folder, write_atomically
from alnsig.scoring.value import Scoring
from alnsig.statistics import storage
from alnsig.statistics.gumbel import GumbelLaw

# Raise this with any change to an estimator's results, and regenerate the shipped calibrations.
ESTIMATOR_VERSION = 1
_NAME = "\0"  # stands for the matrix's name, which is no part of the key
SHIPPED = Path(__file__).with_name("shipped.jsonl")


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:24]


def content_key(system: Scoring) -> str:
    """Names and letters without weight are left out: they change no statistic."""
    model = system.null
    frequencies = [f"{value:.9f}" for value in (*model.first, *model.second)]
    content = model.scores.tolist(), model.gaps, f"{model.unit:.9g}", frequencies
    return _digest([ESTIMATOR_VERSION, *content])


def shipped(system: Scoring, precision: float) -> GumbelLaw | None:
    start = f'{{"key": "{content_key(system)}"'
    with SHIPPED.open(encoding="utf-8") as lines:
        for line in lines:
            if line.startswith(start):
                found = storage.from_measurements(json.loads(line), system)
                return found if found.lambda_error <= precision * found.lambda_ else None
    return None


def _path(system: Scoring, settings: tuple) -> Path:
    return Path(cache_folder(), _digest([content_key(system), *settings]) + ".json")


def read(system: Scoring, settings: tuple) -> GumbelLaw | str | None:
    """A calibration, or the reason why the phase allows none."""
    with contextlib.suppress(OSError, AlnsigError, *storage.DAMAGE):
        path = _path(system, settings)
        record = json.loads(path.read_bytes())
        if record.pop("checksum") == _digest([path.name, record]):
            if "no lambda" in record:
                return record["no lambda"].replace(_NAME, system.name, 1)
            return storage.from_measurements(record, system)
    return None


def write(system: Scoring, settings: tuple, result: GumbelLaw | str) -> None:
    record: dict[str, Any]
    if isinstance(result, str):
        record = {"no lambda": result.replace(system.name, _NAME, 1)}
    else:
        record = storage.measurements(result)
    with contextlib.suppress(OSError, AlnsigError):
        path = _path(system, settings)
        path.parent.mkdir(parents=True, exist_ok=True)
        with write_atomically(path) as stream:
            json.dump({**record, "checksum": _digest([path.name, record])}, stream)
