"""How long deep alignments take to read, in processor seconds, beside hmmbuild in the same run."""

import random
import resource
import statistics
import tempfile
from pathlib import Path

from common import ALNSIG, require, run, run_sections, write_fasta

from alnsig.scoring.alphabets import ROBINSON

COLUMNS = 300
READ_PROFILE = "import sys, alnsig; alnsig.Profile.read(sys.argv[1])"


def protein(rng, length):
    return rng.choices(list(ROBINSON), list(ROBINSON.values()), k=length)


def deep_a3m(path, rows):
    """Like ColabFold's: fragments of a tree of relatives, each with a few insertions."""
    rng = random.Random(0)
    relatives = [protein(rng, COLUMNS)]
    records = [("query", "".join(relatives[0]))]
    for number in range(1, rows):
        letters = list(rng.choice(relatives))
        for column in rng.sample(range(COLUMNS), COLUMNS // 10):
            letters[column] = protein(rng, 1)[0]
        relatives.append(list(letters))
        start, end = rng.randrange(COLUMNS // 4), COLUMNS - rng.randrange(COLUMNS // 4)
        for column in rng.sample(range(start, end - 1), 4):
            letters[column] += "".join(protein(rng, 1 + int(rng.expovariate(1 / 4)))).lower()
        row = "-" * start + "".join(letters[start:end]) + "-" * (COLUMNS - end)
        records.append((f"UniRef100_{number}", row))
    return write_fasta(path, records)


def processor_seconds(*command, repeats=3):
    times = []
    for _ in range(repeats):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        run(*command)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        times.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return statistics.median(times)


def profiles():
    """Whole processes. The time for one row is that of starting Python and importing alnsig."""
    require("hmmbuild")
    print("rows\talnsig\thmmbuild\tratio")
    with tempfile.TemporaryDirectory() as folder:
        for rows in (1, 1000, 10_000, 100_000):
            path = deep_a3m(Path(folder, "deep.a3m"), rows)
            ours = processor_seconds(ALNSIG[0], "-c", READ_PROFILE, path)
            if rows > 10_000:  # hmmbuild would need gigabytes
                print(f"{rows}\t{ours:.2f}\t-\t-")
                continue
            options = "--cpu", 0, "--amino", "--informat", "a2m"
            theirs = processor_seconds("hmmbuild", *options, Path(folder, "hmm"), path)
            print(f"{rows}\t{ours:.2f}\t{theirs:.2f}\t{ours / theirs:.2f}")


def nearest_rows():
    """Every pair must be scored, so this grows as the square of the rows."""
    print("rows\tannotate")
    with tempfile.TemporaryDirectory() as folder:
        for rows in (400, 4000):
            path = deep_a3m(Path(folder, "deep.a3m"), rows)
            print(f"{rows}\t{processor_seconds(*ALNSIG, 'annotate', path):.2f}")


if __name__ == "__main__":
    run_sections(profiles, nearest_rows)
