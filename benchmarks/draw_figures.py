"""Draw the figures of the theory and of the tutorial. It takes a few minutes."""

import re

import numpy as np
from common import ALNSIG, ROOT, run, run_sections
from matplotlib.figure import Figure

import alnsig
from alnsig import ScoringSystem, asep


def save(ax, name):
    ax.set_xlabel("mismatch cost mu (units of the match score)")
    ax.legend(frameon=False)
    (ROOT / "docs" / "figures").mkdir(exist_ok=True)
    ax.figure.savefig(ROOT / "docs" / "figures" / name)


def new_axes():
    return Figure((6, 4), 110, layout="constrained").add_subplot()


def lambda_against_mu():
    ax, curve, mus = new_axes(), 2 + np.geomspace(1e-6, 4.2, 200), (2.1, 2.2, 2.5, 3, 4, 5, 6)
    ax.plot(
        curve,
        [asep.closed_form_lambda(0.25, mu) for mu in curve],
        "k",
        linewidth=1,
        label="closed form",
    )
    for independent, style, label in (
        (
            True,
            {"fmt": "o", "markerfacecolor": "none", "color": "tab:blue"},
            "islands, independent scores",
        ),
        (False, {"fmt": "^", "markersize": 4, "color": "darkred"}, "islands, real letters"),
    ):
        systems = (ScoringSystem.from_match(1, -mu, 0, mu / 2) for mu in mus)
        found = [
            alnsig.calibrate(s, method="island", precision=0.01, independent_scores=independent)
            for s in systems
        ]
        ax.errorbar(
            mus, [s.lambda_ for s in found], [s.lambda_error for s in found], label=label, **style
        )
    ax.set_ylabel("lambda (nats per unit of score)")
    ax.set_title("Gap cost mu / 2")
    save(ax, "lambda.png")


def phase_line():
    ax, mus = new_axes(), (0.5, 0.6, 0.75, 1, 1.25, 1.5, 2, 2.5, 3)
    costs = [
        asep.critical_gap_cost(asep.from_scoring(ScoringSystem.from_match(1, -mu, 0, 9)))
        for mu in mus
    ]
    values, errors = [cost.value for cost in costs], [cost.error for cost in costs]
    ax.errorbar(
        mus,
        values,
        errors,
        fmt="o-",
        color="black",
        markersize=4,
        label="transition, from the mean current",
    )
    ax.plot(
        [0, 3],
        [0, 1.5],
        "--",
        color="tab:blue",
        label="delta = mu / 2, where the closed form holds",
    )
    ax.text(1.8, 2.2, "logarithmic phase")
    ax.text(1.8, 0.4, "linear phase")
    ax.set_ylabel("gap cost delta (units of the match score)")
    ax.set_title("Independent scores")
    save(ax, "phase.png")


def tutorial():
    """By the tutorial's own commands."""
    for words in re.findall(r"(?m)^\$ alnsig (.*png)$", (ROOT / "docs/tutorial.md").read_text()):
        *arguments, figure = words.replace("data/", f"{ROOT}/data/").split()
        run(*ALNSIG, *arguments, ROOT / "docs" / "figures" / figure)


if __name__ == "__main__":
    run_sections(lambda_against_mu, phase_line, tutorial)
