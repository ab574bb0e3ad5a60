"""Warning of a report whose sequences are plainly not independent letters."""

from alnsig.jobs.rescore.realigning import Realigned
from alnsig.significance.independence import IndependenceWatch, Letters, known_codes
from alnsig.significance.verdict import Verdict


def warn_if_dependent(
    alignments: list[Realigned | None],
    verdicts: list[Verdict | None],
    unknown: int,
    can_take_sample: bool,
    repeats_are_discounted: bool,
) -> None:
    """As in a search, each query's weakest hit speaks for it, since repeats have many hits."""
    rows = [
        (found, verdict)
        for found, verdict in zip(alignments, verdicts, strict=True)
        if found and verdict
    ]
    rows.sort(key=lambda row: row[1].log_expected)
    weakest = list({found.query: (found, verdict) for found, verdict in rows}.values())

    def letters_at(at: int) -> Letters | None:
        found, verdict = weakest[at]
        if verdict.biased:
            return None
        return Letters(
            known_codes(found.query.codes, unknown),
            known_codes(found.target.codes, unknown),
            repeats_are_discounted=repeats_are_discounted,
        )

    IndependenceWatch(can_take_sample).see(len(weakest), letters_at)
