"""Mutation testing: if a statement of the statistics were wrong, would a quick test fail?

    python benchmarks/mutants.py [--sample N] [--seed S] [--only PATTERN] [FILE ...]

Cosmic Ray's operators make the mutants. This needs the `mutation` extra, and Linux.
"""

import argparse
import ast
import functools
import itertools
import math
import random
import re
import tempfile
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import mutant_runs
import parso
from cosmic_ray.ast import ast_nodes
from cosmic_ray.mutating import mutate_code
from cosmic_ray.operators.provider import OperatorProvider
from mutant_runs import ROOT, HarnessError

PACKAGE = ROOT / "src" / "alnsig"
SOURCES = [
    path
    for part in ("significance", "statistics")
    for path in sorted((PACKAGE / part).rglob("*.py"))
]
GOLDEN = "tests/test_golden.py"
TESTS = [
    "tests/significance",
    "tests/statistics",
    "tests/test_msa_rows.py::test_one_row_against_all_scores_as_each_pair_does",
    "tests/test_msa_rows.py::test_scores_beyond_32_bits_do_not_overflow",
    GOLDEN,
]
GOLDEN_SECONDS = 1.0  # of recorded results for one mutant; all of them would take half a minute
KINDS = {
    "ReplaceBinaryOperator": "arithmetic",
    "ReplaceComparisonOperator": "comparisons",
    "NumberReplacer": "numbers",
}


class Mutant(NamedTuple):
    path: Path
    line: int
    operator: object
    occurrence: int  # among the operator's mutants of this file

    @property
    def kind(self):
        return KINDS.get(type(self.operator).__name__.partition("_")[0], "logic and signs")

    @functools.cache  # noqa: B019 (the mutants last as long as the program)
    def source(self):
        return mutate_code(self.path.read_text(), self.operator, self.occurrence)

    def __str__(self):
        before = self.path.read_text().splitlines()
        after = self.source().splitlines()
        old, new = next(pair for pair in zip(before, after, strict=False) if pair[0] != pair[1])
        place = f"{self.path.relative_to(PACKAGE)}:{self.line}"
        return f"{place}\n    - {old.strip()}\n    + {new.strip()}"


def mutants_of(path):
    """All of Cosmic Ray's, but for those in type annotations, which compute nothing."""
    text = path.read_text()
    nodes = [node for node in ast_nodes(parso.parse(text)) if node.type != "name"]
    annotations = list(annotation_spans(text))
    provider = OperatorProvider()
    for name in provider:
        if provider[name].arguments():  # these two must be told which variables to swap
            continue
        operator = provider[name]()
        starts = [start for node in nodes for start, _ in operator.mutation_positions(node)]
        for occurrence, start in enumerate(starts):
            if not any(first <= start < last for first, last in annotations):
                yield Mutant(path, start[0], operator, occurrence)


def annotation_spans(text):
    for node in ast.walk(ast.parse(text)):
        parts = [getattr(node, "annotation", None), getattr(node, "returns", None)]
        for part in filter(None, parts):
            yield (part.lineno, part.col_offset), (part.end_lineno, part.end_col_offset)
        if any(ast.unparse(each) == "overload" for each in getattr(node, "decorator_list", ())):
            yield (node.decorator_list[0].lineno, 0), (node.end_lineno, node.end_col_offset)


def tests_for(mutant, tests):
    """Names: those that run its line, then others that run its file, and recorded results last.

    The others matter because a cache may have spared them the line during the survey.
    """
    if mutant_runs.reaches_kernels(mutant.path):
        tests = [test for test in tests if test.interpretable]
    lines = lines_affected(mutant)

    def runs_the_line(test):
        return any(test.lines.get(path, set()) & numbers for path, numbers in lines.items())

    near = [test for test in tests if mutant.path in test.lines or runs_the_line(test)]
    near.sort(key=lambda test: (not runs_the_line(test), test.seconds))
    names = [test.name for test in near if not test.name.startswith(GOLDEN)]
    seconds = 0
    for test in near:
        if test.name.startswith(GOLDEN) and seconds < GOLDEN_SECONDS:
            names.append(test.name)
            seconds += test.seconds
    return names


def lines_affected(mutant):
    """By file: the mutant's own line, and those that use a constant which it defines."""
    text = mutant.path.read_text().splitlines()[mutant.line - 1]
    lines = {mutant.path: {mutant.line}}
    if constant := re.match(r"(\w+) = ", text):
        for path in SOURCES:
            numbered = enumerate(path.read_text().splitlines(), 1)
            uses = {number for number, line in numbered if constant[1] in line}
            lines[path] = lines.get(path, set()) | uses
    return lines


class Trials:
    def __init__(self, tests):
        self.tests = tests
        self._passes_alone = {}

    def kill_of(self, mutant):
        """The failure that kills it, or None."""
        try:
            return self._failure_of(mutant)
        except HarnessError as error:
            print(f"not judged, and so not killed ({error}):")
            return None

    def _failure_of(self, mutant):
        """A test's failure counts only if it passes alone, unmutated."""
        names = [
            name for name in tests_for(mutant, self.tests) if self._passes_alone.get(name, True)
        ]
        failure = mutant_runs.first_failure(names, mutant.path, mutant.source())
        if failure is None or failure.test is None:
            return failure
        if failure.test not in self._passes_alone:
            self._passes_alone[failure.test] = mutant_runs.first_failure([failure.test]) is None
        return failure if self._passes_alone[failure.test] else self._failure_of(mutant)


def is_python(mutant):
    warnings.simplefilter("ignore", SyntaxWarning)  # as for `x is 0`, which runs all the same
    try:
        ast.parse(mutant.source())
    except SyntaxError:
        return False
    return True


def summarize(failures, population):
    count = len(failures)
    kills = [failure for failure in failures.values() if failure]
    share = len(kills) / count
    error = math.sqrt(share * (1 - share) / count * max(1 - count / population, 0))
    print(f"killed {len(kills)} of {count}: {share:.1%} +/- {error:.1%} (one standard error)")
    for how, number in Counter(failure.how for failure in kills).most_common():
        print(f"  by {how}: {number}")
    golden = sum((failure.test or "").startswith(GOLDEN) for failure in kills)
    print(f"  by recorded results alone: {golden}")
    for kind, number in Counter(mutant.kind for mutant in failures).most_common():
        killed = sum(bool(failures[mutant]) for mutant in failures if mutant.kind == kind)
        print(f"  of {kind}: {killed} of {number}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path, help="default: significance/, statistics/")
    parser.add_argument("--sample", type=int, help="so many mutants at random; default: all")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="mutate only lines that match this pattern")
    parser.add_argument("--tests", nargs="+", default=TESTS, help="files or folders of tests")
    arguments = parser.parse_args()
    paths = [path.resolve() for path in arguments.files] or SOURCES
    mutants = []
    for path in paths:
        lines = path.read_text().splitlines()
        mutants += [m for m in mutants_of(path) if re.search(arguments.only, lines[m.line - 1])]
    if not mutants or (arguments.sample is not None and arguments.sample < 1):
        parser.error("there is no mutant to try")
    random.Random(arguments.seed).shuffle(mutants)
    trials = Trials(mutant_runs.survey(arguments.tests, sorted({*SOURCES, *paths})))
    seconds = sum(test.seconds for test in trials.tests)
    print(f"{len(mutants)} mutants; {len(trials.tests)} quick tests pass in {seconds:.0f} s")
    failures = {}
    try:
        for mutant in itertools.islice(filter(is_python, mutants), arguments.sample):
            failures[mutant] = trials.kill_of(mutant)
            if failures[mutant] is None:
                print(f"survivor {len(failures)}: {mutant}", flush=True)
    except KeyboardInterrupt:  # the order is random, so those that were tried are a fair sample
        print("interrupted")
    if failures:
        summarize(failures, len(mutants))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        mutant_runs.warm_up(folder)
        main()
