"""The paper's methods: their speed, and their agreement with islands and with real letters."""

import resource
import timeit

from common import run_sections, timed
from reference_tables import BLAST

import alnsig
from alnsig import ScoringSystem, asep


def off(value, reference):
    return f"{value / reference - 1:+.2%}"


def speed():
    seconds = timeit.timeit(lambda: asep.closed_form_lambda(0.25, 3), number=1000) / 1000
    print(f"closed form: {seconds * 1e3:.3f} ms")
    megablast = asep.from_scoring(ScoringSystem.from_match(1, -2, 0, 2.5))
    asep.eigenvalue_limit(megablast)
    print("megablast: {} in {:.3f} s".format(*timed(asep.eigenvalue_limit, megablast, 5e-5)))
    blosum = asep.from_scoring(ScoringSystem.from_matrix("BLOSUM62", 0, 8))
    print(
        "BLOSUM62, gap 8, W = 3: {:.6f} in {:.0f} s".format(
            *timed(asep.eigenvalue_lambda, blosum, 3)
        )
    )
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB")


def islands_against_blast():
    wanted = [
        ScoringSystem.from_matrix(*s)
        for s in (("BLOSUM62", 11, 1), ("BLOSUM45", 15, 2), ("PAM30", 9, 1))
    ]
    for row in BLAST:
        if row["system"] in (*wanted, ScoringSystem.from_match(2, -3, 5, 2)):
            stats, seconds = timed(alnsig.calibrate, row["system"], method="island", cache=False)
            print(
                f"{stats!r}: {off(stats.lambda_, row['lambda'])} from BLAST, in {seconds:.0f} s",
                flush=True,
            )


def islands_against_closed_form():
    for mu in (2.5, 3, 4, 6):
        system = ScoringSystem.from_match(1, -mu, 0, mu / 2)
        stats = alnsig.calibrate(system, method="island", independent_scores=True, cache=False)
        print(
            f"mu {mu}: islands are {off(stats.lambda_, asep.closed_form_lambda(0.25, mu))}",
            flush=True,
        )


def closed_form_against_letters():
    for mu in (4, 3, 2.5, 2.2):
        system = ScoringSystem.from_match(1, -mu, 0, mu / 2)
        real = alnsig.calibrate(system, precision=0.001, cache=False)
        closed = asep.closed_form_lambda(0.25, mu)
        print(f"{real!r}\n  the closed form, {closed:.4f}, is {off(closed, real.lambda_)} from it")


def cloning_against_islands():
    for costs in ((0, 8), (11, 1), (0, 6)):
        system = ScoringSystem.from_matrix("BLOSUM62", *costs)
        ring, seconds = timed(
            alnsig.calibrate, system, method="eigenvalue", precision=0.002, cache=False
        )
        islands = alnsig.calibrate(
            system, method="island", precision=0.008, independent_scores=True, cache=False
        )
        real = alnsig.calibrate(system)
        print(f"{ring!r} in {seconds:.0f} s\n{islands!r}\n{real!r}")
        print(
            f"  ring is {off(ring.lambda_, islands.lambda_)} from islands, "
            f"{off(ring.lambda_, real.lambda_)} from real letters",
            flush=True,
        )


if __name__ == "__main__":
    run_sections(
        speed,
        islands_against_blast,
        islands_against_closed_form,
        closed_form_against_letters,
        cloning_against_islands,
    )
