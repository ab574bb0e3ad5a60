"""What the benchmarks share: where their data is, and how programs are run and timed."""

import argparse
import compileall
import gzip
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from Bio.SeqIO.FastaIO import SimpleFastaParser

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT / "tests"))  # for reference_tables
UNIPROT = Path("/usr/share/doc/mmseqs2/example-data")  # Debian's mmseqs2-examples
ALNSIG = [sys.executable, "-m", "alnsig"]


def real_set(name):
    """The path of one of the files that `real_sets.py` writes, at first use, into ALNSIG_SETS."""
    folder = Path(os.environ.get("ALNSIG_SETS", Path(tempfile.gettempdir(), "alnsig-sets")))
    if not (folder / name).exists():
        run(sys.executable, ROOT / "benchmarks" / "real_sets.py", folder)
    return folder / name


def read_fasta(path):
    with open(path) as stream:
        return [(title.split()[0], letters) for title, letters in SimpleFastaParser(stream)]


def run_sections(*sections):
    """Run the functions named on the command line, or all of them."""
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser()
    parser.add_argument("sections", nargs="*", help=", ".join(by_name))
    compileall.compile_dir(ROOT / "src", quiet=1)  # as pip does; or each start might compile it
    for name in parser.parse_args().sections or by_name:
        print(f"\n== {name}", flush=True)
        by_name[name]()


def require(*needs):
    for need in needs:
        if not (need.exists() if isinstance(need, Path) else shutil.which(need)):
            sys.exit(f"{need} is missing; docs/benchmarks.md says what to install")


def run(*command):
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, text=True
    ).stdout


def timed(function, *arguments, **options):
    start = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - start


def median_seconds(commands, repeats=3):
    """Of each command, run in turn, so that all meet the same noise."""
    rounds = [[timed(run, *command)[1] for command in commands] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def uniprot(name):
    require(UNIPROT)
    with gzip.open(UNIPROT / f"{name}.fasta.gz", "rt") as stream:
        return [(title.split()[0], letters) for title, letters in SimpleFastaParser(stream)]


def write_fasta(path, records):
    Path(path).write_text("".join(f">{name}\n{letters}\n" for name, letters in records))
    return path
