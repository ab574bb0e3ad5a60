"""Figures. Each function draws on given or new matplotlib axes, and returns them."""

from typing import TYPE_CHECKING

import numpy as np

from alnsig._errors import import_extra
from alnsig.jobs.check import Check
from alnsig.jobs.scan import Scan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_check", "plot_scan"]


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    return import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]


def plot_scan(scan: Scan, ax: "Axes | None" = None) -> "Axes":
    """Draw the map of lambda over gap costs, with the edge of the linear phase.

    Parameters
    ----------
    scan : Scan
        From `alnsig.scan`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import alnsig
    >>> plot_scan(alnsig.scan("BLOSUM62", [10, 11], [1])).get_title("left")
    'BLOSUM62'
    """
    ax = _axes(ax)
    opens = sorted({point.gap_open for point in scan.points})
    extends = sorted({point.gap_extend for point in scan.points})
    lambdas = [point.calibration.lambda_ if point.calibration else np.nan for point in scan.points]
    grid = np.reshape(lambdas, (len(extends), len(opens))).T
    top = scan.gapless.lambda_
    image = ax.imshow(grid, origin="lower", aspect="auto", cmap="cividis", vmin=0, vmax=top)
    ax.figure.colorbar(image, ax=ax, label="lambda (nats per unit of score)")
    for point in scan.points:
        place = extends.index(point.gap_extend), opens.index(point.gap_open)
        value = grid[place[::-1]]
        label = f"{value:.3g}" if point.calibration else point.phase
        if point is scan.recommended:
            label += " (recommended)"
        weight = "bold" if point is scan.recommended else "normal"
        colour = "white" if value < 0.55 * top else "black"
        ax.text(*place, label, ha="center", va="center", fontsize=7, color=colour, weight=weight)
    heights = np.isnan(grid).sum(axis=0) - 0.5
    edges = np.arange(len(extends) + 1) - 0.5
    ax.stairs(
        heights, edges, baseline=None, color="black", linewidth=2.5, label="log-linear boundary"
    )
    ax.set_xticks(range(len(extends)), [f"{cost:g}" for cost in extends])
    ax.set_yticks(range(len(opens)), [f"{cost:g}" for cost in opens])
    ax.set_xlabel("gap extension cost (units of score per letter)")
    ax.set_ylabel("gap opening cost (units of score)")
    ax.set_title(scan.gapless.scoring.name, loc="left", parse_math=False)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
    return ax


def plot_check(check: Check, ax: "Axes | None" = None) -> "Axes":
    """Draw the observed and the predicted chance of each score, with their ranges.

    Parameters
    ----------
    check : Check
        From `alnsig.check`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import alnsig
    >>> stats = alnsig.calibrate(alnsig.ScoringSystem.from_match())
    >>> plot_check(alnsig.check(stats, pairs=500)).get_yscale()
    'log'
    """
    ax = _axes(ax)
    scores = [point.score for point in check.points]
    observed = np.array([point.observed for point in check.points])
    allowed = np.array([point.predicted_range for point in check.points]).T
    intervals = np.array([point.observed_range for point in check.points]).T
    ax.fill_between(scores, *allowed, color="0.8", label="range that the calibration allows")
    predicted = [point.predicted for point in check.points]
    ax.plot(scores, predicted, color="tab:blue", linewidth=1, label="predicted")
    bars = np.abs(intervals - observed)
    label = "observed, with 99.9% interval"
    ax.errorbar(
        scores, observed, bars, fmt="o", color="black", markersize=3, capsize=3, label=label
    )
    ax.set_yscale("log")
    ax.set_xlabel("x (units of score)")
    ax.set_ylabel(f"P(best score \u2265 x) for one pair of length {check.length}")
    verdict = "passed" if check.passed else "FAILED"
    ax.set_title(f"{check.calibration.scoring}: {verdict}", fontsize=10, parse_math=False)
    ax.legend(frameon=False)
    return ax


def draw_chance(scores: np.ndarray, observed: float, title: str, ax: "Axes") -> None:
    """The scores of a pair's shuffles, beside its own."""
    values = np.unique(scores)
    step = float(np.diff(values).min()) if len(values) > 1 else 1.0
    width = step * max(
        1, round(np.ptp(values) / step / 25)
    )  # whole steps, so that no bar is favoured
    edges = np.arange(values[0] - step / 2, values[-1] + width, width)
    ax.hist(scores, edges.tolist(), color="0.6", label=f"{len(scores):,} shuffles")
    ax.axvline(observed, color="tab:red", label=f"this pair: {observed:g}")
    ax.set_xlabel("score of the best alignment (units of score)")
    ax.set_ylabel("number of shuffles")
    ax.set_title(title, fontsize=10, parse_math=False)
    ax.legend(frameon=False)
