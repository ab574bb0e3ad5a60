import json
import math
from functools import partial
from typing import Any

import click

from alnsig._errors import AlnsigError, warn
from alnsig.cli import options, terminal
from alnsig.cli.options import option
from alnsig.formats.hit import Hit
from alnsig.formats.hits import HitFormat
from alnsig.formats.molecules import digits_are_letters, system_for_sequences
from alnsig.formats.search_summary import SearchSummary
from alnsig.formats.sequences import read_one_sequence
from alnsig.jobs.shuffle import ShuffleResult, shuffle_test
from alnsig.scoring.ambiguity import warn_of_unmatched_codes
from alnsig.scoring.system import ScoringSystem


@click.command("align", short_help="Align two sequences, with an E-value.")
@click.argument("first")
@click.argument("second")
@options.shared()
@option("--outfmt", default="pairwise", help="pairwise, table, json, csv, sam, gff, 5, 6, 7 or 10.")
@options.db_size
@options.composition
@options.null
@options.mask
@option("--max-hsps", type=click.IntRange(min=0), default=1, help="Separate alignments; 0 is all.")
@option("--evalue", type=options.POSITIVE, help="Highest E-value to report.  [10 with --max-hsps]")
@option(
    "--plot", metavar="FILE", help="Draw the score among those of shuffles: .png, .pdf or .svg."
)
@option("--shuffle", is_flag=True, help="Also count the shuffles of SECOND that score as well.")
@option("--shuffles", type=click.IntRange(min=2), default=1000, help="How many shuffles.")
@option("--window", type=click.IntRange(min=2), help="Shuffle within windows of this length.")
@option("--dinucleotides", is_flag=True, help="Keep the counts of adjacent pairs.")
def command(
    shared: options.Shared,
    first: str,
    second: str,
    outfmt: str,
    db_size: float | None,
    composition: bool,
    null: str | None,
    mask: str | None,
    max_hsps: int,
    evalue: float | None,
    plot: str | None,
    shuffle: bool,
    **shuffling: Any,
) -> None:
    """The best alignment of FIRST with SECOND, as they are written, and its significance.

    Each is a file with one sequence, or the letters themselves.

    \b
    Example:
      alnsig align MKWVTFISLLFLFSSAYSRGVFRR MKWVTFLLLLFISGSAFSRGVFRR --mode global
    """
    from alnsig.jobs.align import PairAlignment

    if shuffle and mask:
        raise AlnsigError("--shuffle scores the letters as they are, so it cannot go with --mask")
    shared.protect([first, second, null], plot)
    layout, draw = HitFormat.parse(outfmt), terminal.figure_writer(plot) if plot else None
    if "qvalue" in layout.fields:
        raise AlnsigError("a q-value is for the hits of a whole search; use alnsig search")
    digits = digits_are_letters(shared.scoring)
    pair = read_one_sequence(first, "first", digits), read_one_sequence(second, "second", digits)
    samples = [(record.place, [record.letters]) for record in pair]
    system = system_for_sequences(shared.scoring, samples, shared.alphabet, shared.background)
    warn_of_unmatched_codes(system, pair[0].letters + pair[1].letters, "a sequence")
    chosen = shared.null_options(composition, null)._replace(mask=mask)
    job = PairAlignment(system, chosen, db_size or 1, *pair)
    if max_hsps == 1:
        evalue = evalue or math.inf
        hits = [hit for hit in job.best() if hit.notes["evalue"] <= evalue]
    else:
        evalue = evalue or 10
        hits = job.separate(max_hsps, evalue)
    if job.met_a_repeat and max_hsps == 1:
        warn(
            "a high score here rests on a simple repeat, which does not count toward the E-value. "
            "It may hide a more significant alignment; --max-hsps 0 shows them all"
        )
    is_simulated = bool(hits) and "z score" in hits[0].notes
    chance = job.chance(bool(draw)) if draw or is_simulated else None
    remark = _add_chance(hits[0], chance) if is_simulated else None
    results = [(job.query, hits)]
    summary = SearchSummary(
        system=system,
        scoring="; ".join(
            filter(None, [system.described(shared.calibrated), job.null.description])
        ),
        database=second,
        targets=[job.target],
        db_size=db_size or 1,
        db_letters=(db_size or 1) * job.target.whole_length,
        evalue=evalue,
    )
    lines = list(layout.lines(results, summary))
    if remark and layout.style in ("table", "pairwise"):
        lines += ["", remark]
    if shuffle:
        texts = pair[0].letters, pair[1].letters
        result = shuffle_test(
            ScoringSystem(system), *texts, seed=shared.seed, threads=shared.threads, **shuffling
        )
        record = {"mode": system.mode, **_record(result)}
        if system.ends and layout.style == "json":  # its readers expect one object
            record = json.loads(lines.pop()) | record
        lines += layout.remarks(str(result), record)
    if draw and chance:
        from alnsig.plots import draw_chance

        draw(partial(draw_chance, chance.scores, job.best_score(), str(system)))
    terminal.write_lines(lines, shared.output)


def _add_chance(hit: Hit, chance: Any) -> str:
    scores, identities = chance.scores, chance.identities
    chances = {
        "chance score": scores.mean(),
        "chance score sd": scores.std(),
        "chance pident": identities.mean(),
        "chance pident sd": identities.std(),
    }
    hit.notes.update(chances)
    return (
        f"By chance: shuffles of this pair score {scores.mean():.4g} (standard deviation "
        f"{scores.std():.3g}), with {identities.mean():.0f}% identity (standard deviation "
        f"{identities.std():.1f}).\nThis alignment scores {hit.score:.12g}: z-score "
        f"{hit.notes['z score']:.1f}."
    )


def _record(result: ShuffleResult) -> dict[str, Any]:
    names = ("score", "z_score", "z_score_error", "pvalue", "pvalue_interval")
    values = {name: getattr(result, name) for name in names}
    known = {name: None if value != value else value for name, value in values.items()}
    return {"shuffles": len(result.scores), **known}
