"""Figures. Each function draws on given or new matplotlib axes, and returns them."""

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from Bio.Align import Alignment

from alnsig._errors import AlnsigError, import_extra
from alnsig.formats.alignments import hits_of
from alnsig.formats.text import printable
from alnsig.jobs.check import Check
from alnsig.jobs.sample_check import TOLERANCE, SampleCheck
from alnsig.jobs.scan import Scan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_check", "plot_hits", "plot_scan"]

_MOST_TARGETS, _LONGEST_NAME = 25, 24
_DARKEST = 50  # every E-value below 1e-50 has one shade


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


def plot_check(check: Check | SampleCheck, ax: "Axes | None" = None) -> "Axes":
    """Draw the observed and the predicted chance of each score, with their ranges.

    For a check on real pairs, draw the share of them that reached each p-value, by random letters'
    law and by the sample's.

    Parameters
    ----------
    check : Check or SampleCheck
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
    if isinstance(check, SampleCheck):
        _draw_sample_check(check, ax)
        return ax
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


def _draw_sample_check(check: SampleCheck, ax: "Axes") -> None:
    promised = np.array([seen.pvalue for seen in check.by_sample])
    band = promised / TOLERANCE, promised * TOLERANCE
    ax.fill_between(promised, *band, color="0.9", label=f"within a factor of {TOLERANCE}")
    ax.plot(promised, promised, color="black", linewidth=1, label="what a p-value promises")
    for rows, label, style, colour in (
        (check.by_random_letters, "seen, by random letters' law", "s--", "tab:orange"),
        (check.by_sample, "seen, by the sample's law", "o-", "tab:blue"),
    ):
        observed = np.array([seen.observed for seen in rows])
        bars = np.abs(np.array([seen.observed_range for seen in rows]).T - observed)
        ax.errorbar(promised, observed, bars, fmt=style, color=colour, capsize=3, label=label)
    ax.set_xscale("log")
    ax.set_yscale("log")
    ax.set_xlabel("p-value")
    ax.set_ylabel("share of real pairs that reach it (99% interval)")
    advice = "needed" if check.null_needed else "not needed"
    verdict = "passed" if check.passed else "FAILED"
    title = f"{check.calibration.scoring}\nA null sample is {advice}; this one {verdict}"
    ax.set_title(title, fontsize=10, parse_math=False)
    ax.legend(frameon=False, loc="lower right")


def plot_hits(hits: Iterable[Alignment], ax: "Axes | None" = None, along: str = "auto") -> "Axes":
    """Draw where one query's hits lie, with a row for each of its 25 best targets.

    Parameters
    ----------
    hits : iterable of Bio.Align.Alignment
        From `alnsig.search` or `alnsig.local_alignments`. Only the first query's are drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    along : {"auto", "query", "target"}
        Whose positions to show. "auto" is the target's if one has several hits and is much longer
        than the query.

    Returns
    -------
    matplotlib.axes.Axes
        The darker a hit, the lower its E-value. Arrowheads point backward on the minus strand.

    Examples
    --------
    >>> import alnsig
    >>> plot_hits(alnsig.search("data/query.fasta", "data/proteins.fasta")).get_xlabel()
    'position in the query (letters)'
    """
    if along not in ("auto", "query", "target"):
        raise AlnsigError(f"along must be 'auto', 'query' or 'target', not {along!r}")
    ax, placed = _axes(ax), hits_of(hits)
    if not placed:
        ax.set_title("No hits")
        return ax
    placed = [hit for hit in placed if hit.query.name == placed[0].query.name]
    names = list(dict.fromkeys(hit.target.name for hit in placed))
    rows = {name: row for row, name in enumerate(names[:_MOST_TARGETS])}
    placed = [hit for hit in placed if hit.target.name in rows]
    if along == "auto":
        long = Counter(
            hit.target.name
            for hit in placed
            if len(hit.target.letters) > 1.5 * len(hit.query.letters)
        )
        along = "target" if max(long.values(), default=0) > 1 else "query"
    shades = import_extra("matplotlib.cm", "plot").ScalarMappable(cmap="viridis_r")
    depths = [min(-hit.notes["log evalue"] / np.log(10), _DARKEST) for hit in placed]
    shades.set_clim(min(*depths, 0), max(*depths, 3))
    lengths = {rows[hit.target.name]: len(getattr(hit, along).letters) for hit in placed}
    ax.hlines(list(lengths), 1, list(lengths.values()), color="0.8", linewidth=1)
    for depth, hit in sorted(zip(depths, placed, strict=True), key=lambda pair: pair[0]):
        minus = hit.minus != (hit.frames[1] < 0)
        row, colour = rows[hit.target.name] + 0.12 * minus, shades.to_rgba(depth)
        ends = sorted(hit.target_ends if along == "target" else hit.query_ends, reverse=minus)
        ax.plot(ends, [row, row], color=colour, linewidth=4, solid_capstyle="butt")
        ax.plot(ends[1], row, "><"[minus], color=colour, markersize=7, clip_on=False)
    ax.set_yticks(range(len(rows)), map(_label, rows), fontsize=7, parse_math=False)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.set_xlabel(f"position in the {along} (letters)")
    shown = f": best {len(rows)} of {len(names)} targets" * (len(names) > len(rows))
    ax.set_title(
        printable(f"Hits of {placed[0].query.name[:40]}{shown}"), fontsize=10, parse_math=False
    )
    _add_evalue_scale(shades, ax)
    return ax


def _add_evalue_scale(shades: object, ax: "Axes") -> None:
    ticker = import_extra("matplotlib.ticker", "plot")
    spelled = ticker.FuncFormatter(lambda x, _: "\u2264 " * int(x >= _DARKEST) + f"{10.0**-x:g}")
    ticks = ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10])
    ax.figure.colorbar(shades, ax=ax, label="E-value", ticks=ticks, format=spelled)  # type: ignore[arg-type]


def _label(name: str) -> str:
    return printable(name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "...")


def draw_row_evalues(names: list[str], log_evalues: np.ndarray, ax: "Axes") -> None:
    """A row that does not belong shows as a pale cross."""
    depths = np.clip(-log_evalues / np.log(10), 0, _DARKEST)
    np.fill_diagonal(depths, np.nan)
    darkest = max(np.nan_to_num(depths).max(), 3)
    image = ax.imshow(depths, cmap="viridis_r", vmin=0, vmax=darkest, interpolation="nearest")
    shown = range(0, len(names), -(-len(names) // 40))
    labels = [_label(names[at]) for at in shown]
    ax.set_xticks(shown, labels, fontsize=6, rotation=90, parse_math=False)
    ax.set_yticks(shown, labels, fontsize=6, parse_math=False)
    ax.set_title("Each pair of rows, as aligned", fontsize=10)
    _add_evalue_scale(image, ax)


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
