"""The transfer matrix's eigenvalue by population dynamics, for rings too wide to list.

A walker is a ring of scores, kept as exp(theta * score), whose differences are the occupations.
With affine costs it carries the two gap states of each diagonal too. Scores on a ring differ by a
bounded amount, so their sum grows at the rate of the leading eigenvalue. Each round tilts the score
of one diagonal, picked by its share of that sum, which keeps the walkers' weights nearly even.
"""

import math

import numpy as np

from alnsig._errors import AlnsigError, LinearPhaseError
from alnsig._estimate import Estimate, jackknife
from alnsig._work import Seeds, ordered_map, report_progress, require_count
from alnsig.kernels.jit import inner_kernel, kernel
from alnsig.kernels.random import alias_tables, clone_sources, draw, new_state, total_of, uniform
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.gapless import cumulants, gapless_lambda
from alnsig.scoring.null_model import NullModel
from alnsig.scoring.system import Aligner, scoring_of

_STRIDE = 8
_POPULATIONS = 24
_UNTILTED = 0.02
_MOST_ROUNDS = 8000
_WORK_LIMIT = 2e10  # cells


@inner_kernel
def _round(
    ring: np.ndarray, factors: np.ndarray, tables: np.ndarray, gaps: np.ndarray, state: np.ndarray
) -> float:
    """Advance both sublattices of a ring that sums to 1, and rescale it. Returns its weight."""
    sites, chosen = len(ring), -1
    if uniform(state) >= _UNTILTED:
        rest = uniform(state)
        while rest >= 0 and chosen < sites - 1:
            chosen += 1
            rest -= max(ring[chosen, 0], ring[chosen, 1], ring[chosen, 2])
    pairs = total = 0.0
    for parity in range(2):
        for site in range(parity, sites, 2):
            left, right = site - 1, site + 1 if site + 1 < sites else 0
            pair = max(ring[site, 0], ring[site, 1], ring[site, 2])
            pair *= factors[draw(tables, int(site == chosen), state)]
            deleting = max(max(ring[left, 0], ring[left, 2]) * gaps[0], ring[left, 1] * gaps[1])
            inserting = max(max(ring[right, 0], ring[right, 1]) * gaps[2], ring[right, 2] * gaps[3])
            ring[site, 0], ring[site, 1], ring[site, 2] = pair, deleting, inserting
            pairs += pair
            total += max(pair, deleting, inserting)
    shrink = 1 / total
    for site in range(sites):
        for part in range(3):
            ring[site, part] *= shrink
    return total / (_UNTILTED + (1 - _UNTILTED) * pairs / gaps[4])


@kernel
def _evolve(
    rings: np.ndarray,
    factors: np.ndarray,
    tables: np.ndarray,
    gaps: np.ndarray,
    weights: np.ndarray,
    lineage: np.ndarray,
    logs: np.ndarray,
    state: np.ndarray,
) -> None:
    """Fill `logs` with the log of the population's mean weight after each stride."""
    size, total = len(rings), 0.0
    for stride in range(len(logs)):
        for walker in range(size):
            for _ in range(_STRIDE):
                weights[walker] *= _round(rings[walker], factors, tables, gaps, state)
        mean, squares = total_of(weights) / size, 0.0
        total += math.log(mean)
        logs[stride] = total
        for walker in range(size):
            weights[walker] /= mean
            squares += weights[walker] * weights[walker]
        if squares > 1.25 * size:
            clone_sources(weights, lineage, state)
            for new in range(size):
                for site in range(rings.shape[1] * (new != lineage[0, new])):
                    for part in range(3):
                        rings[new, site, part] = rings[lineage[0, new], site, part]
                weights[new] = 1.0


class _Cloner:
    def __init__(self, model: NullModel, width: int, seeds: Seeds, threads: int | None) -> None:
        self.model, self.width, self._seeds, self._threads = model, width, seeds, threads

    def rounds(self, information: float) -> int:
        wanted = max(48 / information, 64, 16 / (gapless_lambda(self.model) * min(self.model.gaps)))
        return 4 * _STRIDE * math.ceil(min(wanted, _MOST_ROUNDS) / (4 * _STRIDE))

    def logs(self, theta: float, rounds: int, count: int) -> np.ndarray:
        """For `count` populations, the log of the weight after the warm-up and at the end."""
        values, probabilities = self.model.distribution
        factors = np.exp(theta * values)
        tables = alias_tables(np.array([probabilities, probabilities * factors]))
        gaps = np.append(self.model.gap_factors(theta), probabilities @ factors)

        def population(seed: int) -> np.ndarray:
            rings = np.zeros((max(32, rounds // 8), 2 * self.width, 3))
            rings[:, 0, 0] = 1
            weights, lineage = np.ones(len(rings)), np.zeros((2, len(rings)), int)
            logs = np.empty(rounds // _STRIDE)
            _evolve(rings, factors, tables, gaps, weights, lineage, logs, new_state(seed))
            return logs[[len(logs) // 4 - 1, -1]]

        results = []
        for logs in ordered_map(population, self._seeds.take(count), self._threads):
            results.append(logs)
            report_progress("Cloning", len(results) / count)
        return np.array(results)


def _growth(logs: np.ndarray, rounds: int) -> tuple[float, float]:
    # Weights are averaged before their logarithm is taken, which leaves no population bias.
    offset = logs.mean(axis=0)
    value, error = jackknife(lambda means: np.diff(np.log(means)), np.exp(logs - offset))
    return (value[0] + offset[1] - offset[0]) / (0.75 * rounds), error[0] / (0.75 * rounds)


def clone_root(
    model: NullModel, width: int, precision: float, seeds: Seeds, threads: int | None
) -> Estimate:
    """lambda on a ring, in lattice units."""
    theta = ceiling = gapless_lambda(model)
    if min(model.gaps) == 0:
        raise AlnsigError("population dynamics needs gap costs above 0")
    cloner = _Cloner(model, width, seeds, threads)
    slope = float(cumulants(model, theta)[1])
    for _ in range(20):
        rounds = cloner.rounds(theta * slope)
        low, high = (
            _growth(cloner.logs(theta * f, rounds, 6), rounds)[0] / (theta * f)
            for f in (0.95, 1.15)
        )
        # growth / theta is close to linear in theta squared.
        rise = max((high - low) / (1.15**2 - 0.95**2), 1e-9)
        square = 0.95**2 - low / rise
        ratio = math.sqrt(min(max(square, 0.5), 1.5))
        theta, slope = theta * ratio, max(2 * rise * ratio**2, 0.3 * slope)
        if theta < 0.15 * ceiling:
            raise LinearPhaseError(
                f"no lambda was found at width {width}: the scoring is in the linear phase or at "
                "its edge; raise the gap costs"
            )
        if abs(ratio - 1) < 0.04:
            break
    # Runs close on either side of the root give it by interpolation.
    rounds, thetas = cloner.rounds(theta * slope), (0.97 * theta, 1.03 * theta)
    most = max(_POPULATIONS, int(_WORK_LIMIT / (4 * width * rounds * max(32, rounds // 8))))
    runs, count, moves = [np.empty((0, 2))] * 2, _POPULATIONS, 0
    while True:
        runs = [
            np.vstack([done, cloner.logs(at, rounds, count - len(done))])
            for done, at in zip(runs, thetas, strict=True)
        ]
        (low, low_error), (high, high_error) = (
            np.divide(_growth(logs, rounds), at) for logs, at in zip(runs, thetas, strict=True)
        )
        share = float(np.clip(-low / max(high - low, 1e-12), -4, 5))
        root = math.sqrt(thetas[0] ** 2 + share * (thetas[1] ** 2 - thetas[0] ** 2))
        error = math.hypot((1 - share) * low_error, share * high_error) / max(high - low, 1e-12)
        # The second term bounds the curvature that the interpolation leaves out.
        error = math.hypot(
            error * (thetas[1] - thetas[0]), 0.3 * (root - thetas[0]) * (root - thetas[1]) / root
        )
        centred = -0.25 < share < 1.25
        if (centred and error <= precision * root) or count >= most or moves > 8:
            return Estimate(root, error, centred and error <= precision * root)
        reach = min(0.03, math.sqrt(precision))
        if not centred or thetas[1] - thetas[0] > 2.5 * reach * root:
            thetas, moves = ((1 - reach) * root, (1 + reach) * root), moves + 1
            runs = [np.empty((0, 2))] * 2
        else:
            count = min(most, math.ceil(1.2 * count * min((error / precision / root) ** 2, 30)))


def cloning_lambda(
    aligner: Aligner,
    width: int,
    background: Background = None,
    precision: float = 0.005,
    seed: int = 0,
    threads: int | None = None,
) -> Estimate:
    """Estimate what `eigenvalue_lambda` computes, at any width and with affine gaps too.

    Parameters
    ----------
    aligner : Bio.Align.PairwiseAligner or ScoringSystem
        The scoring.
    width : int
        W. The ring has 2W sites.
    background, precision, seed, threads
        As for `alnsig.calibrate`.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> from alnsig import ScoringSystem
    >>> round(cloning_lambda(ScoringSystem.from_match(1, -4, 0, 2), width=3).value, 1)
    1.3
    """
    require_count("width", width)
    model = scoring_of(aligner, background).null
    root = clone_root(model, width, precision, Seeds(seed), threads)
    return Estimate(root.value / model.unit, root.error / model.unit, root.converged)
