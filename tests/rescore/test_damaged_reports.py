"""Reports, however damaged, are read or refused in words."""

import contextlib
import shutil

import fuzzing
import pytest
from helpers import FAULTS, needs, run

from alnsig import AlnsigError
from alnsig.formats.reports import read_report
from alnsig.formats.reports.as_alignments import report_alignments, report_format_of
from alnsig.formats.reports.model import parsing

READ, GENOME = FAULTS / "minus-read.fa", FAULTS / "chromosome.fa"
BLASTN = "blastn", "-query", READ, "-subject", GENOME, "-outfmt"
EMBOSS = FAULTS / "domain.fa", FAULTS / "domain.fa", "-auto", "-stdout"
COMMANDS = {
    "xml": (*BLASTN, 5),
    "json": (*BLASTN, 15),
    "xml2": (*BLASTN, 16),
    "table": (*BLASTN, 6),
    "commented": (*BLASTN, "7 std qlen slen btop qseq sseq"),
    "8CC": ("ssearch36", "-q", "-m", "8CC", "-E", 1e-9, READ, GENOME),
    "m10": ("ssearch36", "-q", "-m", 10, "-E", 1e-9, READ, GENOME),
    "glocal m10": ("glsearch36", "-q", "-m", 10, *EMBOSS[:2]),
    "global m10": ("ggsearch36", "-q", "-m", 10, *EMBOSS[:2]),
    "needle": ("needle", *EMBOSS, "-aformat", "markx10"),
    "matcher": ("matcher", *EMBOSS),
}


def read_for_both_commands(path):
    text = path.read_text(encoding="utf-8")
    if format_name := report_format_of(text):
        with contextlib.suppress(AlnsigError):
            report_alignments(text, format_name)
    read_report(path)


def refusals(text, folder, turn):
    return fuzzing.survives(read_for_both_commands, text, folder / "report", turn, count=5)


@pytest.mark.parametrize("name", COMMANDS)
def test_what_a_program_wrote(name, tmp_path):
    if not shutil.which(COMMANDS[name][0]):
        pytest.skip(f"not installed: {COMMANDS[name][0]}")
    assert refusals(run(*COMMANDS[name]), tmp_path, turn=list(COMMANDS).index(name))


@needs("ssearch36")
def test_a_run_that_would_stall_biopython_is_refused(tmp_path):
    (tmp_path / "report").write_text(run(*COMMANDS["m10"]).replace("\n; ", "\n;" + ">" * 200, 1))
    with pytest.raises(AlnsigError, match="100 or more of '>'"):
        read_report(tmp_path / "report")


def test_a_stored_report(tmp_path):
    assert refusals((FAULTS / "long-pair.water").read_text(), tmp_path, turn=len(COMMANDS))


def test_an_emboss_report_that_is_cut_between_two_blocks_is_refused(tmp_path):
    text = (FAULTS / "long-pair.water").read_text().replace("# Length: 32", "# Length: 82")
    (tmp_path / "report").write_text(text)
    with pytest.raises(AlnsigError, match="alignment 1 shows 32 of its 82 columns"):
        read_report(tmp_path / "report")


def fail_an_assertion():
    raise AssertionError


@pytest.mark.parametrize(
    ("parse", "cause"),
    [
        (fail_an_assertion, "a line or field is missing"),
        (lambda: int("x1"), "'x1' stands where a number should"),
        (lambda: {}["Score"], "'Score' is missing"),
        (lambda: next(iter([])), "it ends before its last record does"),
    ],
)
def test_a_parsers_failure_is_put_in_words(parse, cause):
    with pytest.raises(AlnsigError, match=f"^it cannot be read as MAF: {cause}"), parsing("MAF"):
        parse()
