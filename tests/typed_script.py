"""A user's script, for mypy alone: it calls every public function, and some wrongly."""

from Bio.Align import Alignment, PairwiseAligner

import alnsig
from alnsig import asep, plots


def right(aligner: PairwiseAligner, alignment: Alignment) -> float:
    system = alnsig.ScoringSystem.from_matrix("PAM30", 9, 1).with_gaps((9, 10), 1)
    system = alnsig.ScoringSystem.from_match(1, -2).with_background({"A": 0.5, "C": 0.5})
    system = alnsig.ScoringSystem.from_aligner(system.to_aligner(), sequences=["ACGT"])
    stats = alnsig.calibrate(system, "AT60")
    stats.save("saved.json")
    stats = alnsig.Calibration.load("saved.json")
    stats.evalue([50, 60], 100, 100).round(1)
    annotated: Alignment = alnsig.annotate(alignment, aligner, calibration=stats)
    hits: list[Alignment] = [annotated, *alnsig.search("query.fa", ["ACGT"], aligner)]
    alnsig.annotate(("AC-T", "ACGT"), aligner, lengths=(9, 9)).coordinates.tolist()
    alnsig.row_evalues(["AC-T", "ACGT"], aligner).min() + alnsig.pvalue(aligner, [5], 9, 9).min()
    next(alnsig.rescore("report.tsv", system, db_size=len(hits)))
    plots.plot_hits(alnsig.local_alignments(aligner, "ACGT", "ACGT", max_hsps=2), along="query")
    alnsig.to_dataframe(hits).head(alnsig.write_sam(hits, "hits.sam"))
    plots.plot_check(alnsig.check(stats))
    print(alnsig.check(stats, null="data/receptors.fasta").null_needed)
    plots.plot_scan(alnsig.scan("BLOSUM62", [10, 11]))
    profile = alnsig.Profile.from_alignment(["AC-T", "ACGT"]).with_gaps(9)
    profiles = [alnsig.Profile.read("a.afa"), *alnsig.Profile.read_all("folder"), profile]
    with alnsig.Database("proteins.fa") as database:
        hits += alnsig.search(profiles, database, fast=True)
    alnsig.calibrate(alnsig.Profile.from_scores([[1, -2]], "AC")).pvalue(5, n=len(database))
    form = asep.from_scoring(system)
    heights = asep.heights_from_occupations(form, asep.hop(form, [0, 1], [1], 0)[0])
    asep.occupations_from_heights(form, heights)
    estimates = asep.mean_current(form), asep.critical_gap_cost(form), asep.eigenvalue_limit(form)
    return (
        alnsig.exact_pvalue(aligner, 50, 100, 100).value
        + next(alnsig.search("query.fa", "proteins.fa")).evalue
        + alnsig.pvalue(aligner, 50, 100, 100, "robinson")
        + alnsig.shuffle_test(aligner, "ACGT", ["ACG", "TTT"]).pvalue
        + stats.pvalue(50, 9, 9) * stats.log_evalue(50, 9, 9) * stats.bitscore(50)
        + stats.threshold(1e-3, 9, 9) * sum(estimate.value for estimate in estimates)
        + asep.eigenvalue(form, 2, 1.0) * asep.eigenvalue_lambda(form, 2)
        + asep.eigenvalue_slope(form, 2) * asep.count_states(form, 2) * asep.is_logarithmic(form)
        + asep.closed_form_lambda(0.25, 3) * asep.cloning_lambda(system, 3).value
    )


def training(alignment: Alignment) -> str:
    alnsig.train([alignment, ("AC-T", "ACGT")], scale=2).save("own.mat")
    return alnsig.train(query="a.fa", database="b.fa").notes


def by_query() -> float:
    hits: alnsig.SearchResults = alnsig.search("query.fa", "proteins.fa", iterations=2)
    result: alnsig.QueryResult = next(hits.by_query())
    hits.close()
    plots.plot_hits(result)
    alnsig.to_dataframe([result]).head(alnsig.write_sam(result, "hits.sam"))
    if result.profile and result.alignment and result.joined:
        print(result.query.id, result.profile.consensus, result.alignment.shape, sum(result.joined))
    return result[0].evalue + sum(hit.evalue for hit in result[1:]) + len(result)


def wrong(aligner: PairwiseAligner) -> None:
    alnsig.calibrate("BLOSUM62")  # type: ignore[call-overload]
    alnsig.exact_pvalue(aligner, "high", 100, 100)  # type: ignore[arg-type]
    alnsig.search("query.fa", 5)  # type: ignore[arg-type]
    next(alnsig.search("query.fa", "proteins.fa")).evalue.upper()  # type: ignore[attr-defined]
    next(alnsig.search("q.fa", "p.fa").by_query()).evalue  # type: ignore[attr-defined]  # noqa: B018
    alnsig.annotate(5, aligner)  # type: ignore[call-overload]
