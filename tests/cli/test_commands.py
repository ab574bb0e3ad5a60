import json
import os
import re
import shutil
import sys

import pytest
from helpers import BLOSUM62, PROTEINS, QUERY, invoke, records, table, write_fasta
from reference_tables import aligner_in_mode

import alnsig
from alnsig.cli import commands

PAIR = "MKWVTFISLLFLFSSAYSRGVFRR", "MKWVTFLLLLFISGSAFSRGVFRR"


def test_calibrate_json_is_a_calibration_that_commands_use(tmp_path):
    saved = tmp_path / "pam.json"
    options = "--matrix", "pam30", "--gap-open", "-9", "--gap-extend", 1
    invoke("calibrate", *options, "--json", "-o", saved)
    record = json.loads(saved.read_text())
    assert (record["lambda"], record["K"]) == pytest.approx((0.295, 0.117), rel=0.05)
    assert (
        invoke("search", QUERY, PROTEINS, "--calibration", saved).stdout
        == invoke("search", QUERY, PROTEINS, *options).stdout
    )
    error = invoke("pvalue", 50, 99, 99, "--calibration", saved, "--gap-open", 10, status=1).stderr
    assert "made for other scores" in error


@pytest.mark.slow
def test_check_fails_a_wrong_saved_calibration(tmp_path):
    record = json.loads(invoke("calibrate", "--json").stdout)
    (tmp_path / "wrong.json").write_text(json.dumps(record | {"lambda": 1.05 * record["lambda"]}))
    result = invoke(
        "calibrate",
        "--calibration",
        tmp_path / "wrong.json",
        "--check",
        "--plot",
        tmp_path / "tail.png",
        status=1,
    )
    assert "Check FAILED" in result.stdout
    assert (tmp_path / "tail.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_report_shows_the_process_and_flags_disagreement():
    options = "--match", 1, "--mismatch", -2.5, "--gap-open", 0, "--gap-extend", 1.25
    text = invoke("calibrate", *options, "--method", "all", "--precision", 0.01).stdout
    for part in (
        "expected score  -1.625",
        "n_max = 1",
        "Scores needed",
        "analytic and sampling disagree",
    ):
        assert part in text
    assert "analytic and eigenvalue disagree" not in text


def test_pvalue_by_both_routes():
    quick, exact = (
        json.loads(invoke("pvalue", 76, 25, 600, "--json", *flag).stdout)
        for flag in ([], ["--exact"])
    )
    by_calibration = alnsig.calibrate(BLOSUM62).pvalue(76, 25, 600)
    assert quick["pvalue"] == pytest.approx(by_calibration, rel=1e-12, abs=0)
    assert exact["pvalue"] == pytest.approx(8.86e-11, rel=0.2, abs=0)
    cheap = invoke("pvalue", 60, 25, 600, "--gap-open", 2, "--json")
    assert "linear phase" in cheap.stderr
    assert json.loads(cheap.stdout)["pvalue"] == alnsig.pvalue(
        BLOSUM62.with_gaps(2, 1), 60, 25, 600
    )


def test_a_background_decides_what_match_and_mismatch_are_for():
    options = "calibrate", "--json", "--match", 1, "--mismatch", 3, "--gap-open", "inf"
    lambdas = [
        json.loads(invoke(*options, *more).stdout)["lambda"]
        for more in ([], ["--background", "robinson"], ["--background", PROTEINS])
    ]
    assert lambdas == pytest.approx([1.374, 2.84, 2.8], rel=0.02)


def test_align_takes_letters_or_files(tmp_path):
    files = [
        write_fasta(tmp_path / f"{name}.fa", **{name: text})
        for name, text in zip(("first", "second"), PAIR, strict=True)
    ]
    typed = invoke("align", *PAIR, "--outfmt", "6 std score").stdout
    assert typed == invoke("align", *files, "--outfmt", "6 std score").stdout
    assert float(table(typed)[0][-1]) == BLOSUM62.to_aligner().score(*PAIR)
    assert "several sequences" in invoke("align", QUERY, PROTEINS, status=1).stderr


def test_align_in_the_linear_phase_and_in_global_mode():
    result = invoke("align", *PAIR, "--gap-open", 9.5, "--gap-extend", 0.5)
    assert result.stderr.count("linear phase") == 1
    assert "p-value" in result.stdout and "bits" not in result.stdout
    shuffled = invoke("align", *PAIR, "--mode", "global", "--shuffle", "--outfmt", "json").stdout
    assert json.loads(shuffled)["z_score"] > 5


def test_scan_as_json_and_plot(tmp_path):
    text = invoke(
        "scan", "--gap-open", "6,11", "--gap-extend", 1, "--json", "--plot", tmp_path / "map.svg"
    ).stdout
    assert [point["phase"] for point in json.loads(text)["points"]] == ["linear", "logarithmic"]
    assert "<svg" in (tmp_path / "map.svg").read_text()


def test_names_stay_text(tmp_path):
    (tmp_path / "odd.fa").write_text(f">[red]1e5 a\tb \x1b[2J\n{records(QUERY)[0].seq}\n")
    (row,) = table(
        invoke("search", QUERY, tmp_path / "odd.fa", "--outfmt", "6 sseqid stitle").stdout
    )
    assert row == ["[red]1e5", "[red]1e5 a b  [2J"]


def test_output_never_replaces_an_input(tmp_path):
    query = shutil.copy(QUERY, tmp_path)
    os.link(query, tmp_path / "same")
    assert (
        "an input too"
        in invoke("search", query, PROTEINS, "-o", tmp_path / "same", status=1).stderr
    )
    assert (tmp_path / "same").read_text() == QUERY.read_text()


def test_a_failure_leaves_the_old_output_alone(tmp_path, monkeypatch):
    monkeypatch.setattr("alnsig._limits.TRACEBACK_CELLS", 100)
    (tmp_path / "out").write_text("old")
    assert (
        "traceback limit"
        in invoke("search", QUERY, PROTEINS, "-o", tmp_path / "out", status=1).stderr
    )
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "old"}


@pytest.mark.parametrize(
    ("module", "arguments", "extra"),
    [
        ("matplotlib.figure", ["scan", "--plot", "map.png"], "plot"),
        ("distributed", ["search", QUERY, PROTEINS, "--scheduler", "127.0.0.1:1"], "dask"),
        ("pytantan", ["search", QUERY, PROTEINS, "--mask", "tantan"], "tantan"),
    ],
)
def test_a_missing_extra_gives_its_install_command(monkeypatch, module, arguments, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"pip install 'alnsig[{extra}]'" in invoke(*arguments, status=1).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["search", "missing.fa", PROTEINS], "missing.fa: No such file"),
        (["search", QUERY, "data"], "data: Is a directory"),
        (
            ["search", QUERY, PROTEINS, "--outfmt", "6 qseqid colour"],
            "unknown output field 'colour'",
        ),
        (["search", QUERY, PROTEINS, "-o", "no/such/file"], "folder is missing"),
        (["calibrate", "--matrix", "BLOSUM62", "--match", 1], "not both"),
        (["calibrate", "--background", "nothing"], "no such background"),
        (["calibrate", "--gap-open", "nan"], "gap"),
        (["pvalue", "nan", 5, 5], "finite"),
    ],
)
def test_errors_are_one_line(arguments, message):
    result = invoke(*arguments, status=1)
    assert message in result.stderr and result.stderr.count("\n") == 1 and not result.stdout


def test_the_reference_names_every_command_option_and_public_name():
    with open("docs/reference.md") as stream:
        reference = stream.read()
    options = {
        flag
        for command in commands.commands.values()
        for option in command.params
        for flag in option.opts
        if flag.startswith("--")
    }
    names = {
        *commands.commands,
        *options,
        *alnsig.__all__,
        *alnsig.asep.__all__,
        *alnsig.plots.__all__,
    }
    assert [name for name in sorted(names) if name not in reference] == []


def test_blasts_spellings_are_taken_or_ours_are_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blast = "-outfmt=6 -evalue 1e-9 -gapopen 10 -gapextend -1 -num_threads 1 -max_target_seqs 3"
    ours = "--outfmt 6 --evalue 1e-9 --gap-open 10 --gap-extend 1 --max-target-seqs 3"
    outputs = [invoke("search", QUERY, PROTEINS, *line.split()).stdout for line in (blast, ours)]
    assert outputs[0] == outputs[1] != ""
    assert "no -query" in invoke("align", "-query", QUERY, QUERY, status=2).stderr
    assert "no -outfmt" in invoke("calibrate", "-outfmt=6", status=2).stderr
    assert os.listdir() == []
    invoke("search", QUERY, PROTEINS, "-out", "a")
    invoke("search", QUERY, PROTEINS, "-ob.txt")
    assert sorted(os.listdir()) == ["a", "b.txt"]


@pytest.mark.parametrize(
    ("matrix", "told", "costs"),
    [
        ("BLOSUM45", "its usual costs", "14 + 2k"),
        ("PAM250", "its usual costs", "14 + 2k"),
        ("PAM30", "", "11 + 1k"),
    ],
)
def test_default_gap_costs_that_are_too_cheap_are_replaced_aloud(matrix, told, costs):
    result = invoke("search", QUERY, PROTEINS, "--matrix", matrix)
    assert costs in result.stdout.partition("\n")[0]
    assert told in result.stderr and bool(told) == bool(result.stderr)


def test_a_matrix_with_no_usual_gap_costs_gets_the_scans():
    result = invoke("pvalue", 900, 50, 50, "--match", 100, "--mismatch", -300)
    assert "what alnsig scan recommends" in result.stderr


@pytest.mark.parametrize("mode", ["global", "semiglobal", "glocal"])
def test_each_mode_on_the_command_line(tmp_path, mode):
    first, second = "PPGEE" + PAIR[0] + "DDKKPG", PAIR[1]
    aligner = aligner_in_mode("BLOSUM62", -12, -1, mode)
    notes = alnsig.annotate(aligner.align(first, second), aligner).annotations
    hit = json.loads(invoke("align", first, second, "--mode", mode, "--outfmt", "json").stdout)
    assert (hit["score"], hit["pvalue"]) == (aligner.score(first, second), notes["pvalue"])
    assert hit["length"] == (35 if mode == "global" else 24)
    assert hit["chance_score"] < hit["score"] and hit["chance_pident"] < hit["pident"]
    text = invoke("align", first, second, "--mode", mode, "--plot", tmp_path / "chance.svg").stdout
    assert "By chance" in text and "% identity" in text and (tmp_path / "chance.svg").exists()
    found = json.loads(invoke("pvalue", "--mode", mode, "--json", "--", -5, 60, 40).stdout)
    assert found["pvalue"] == alnsig.pvalue(aligner, -5, 60, 40)


def test_calibrating_a_global_mode_gives_the_scores_needed():
    options = "--match", 1, "--mismatch", 0, "--gap-open", 0, "--gap-extend", 0, "--mode", "global"
    record = json.loads(invoke("calibrate", *options, "--json").stdout)
    assert 0.64 < record["mean_score_per_letter"] < 0.655  # Chvatal and Sankoff's constant is 0.654
    assert record["lengths"][1]["needed"][0] == 70
    assert "Mean score per letter" in invoke("calibrate", *options).stdout


def test_searchs_help_groups_every_option_with_the_common_ones_first():
    text = invoke("search", "--help").stdout.partition("Common options:")[2]
    for option in commands.commands["search"].params[2:]:
        assert re.search(rf"(?m)^  (\S+ )?{option.opts[-1]}\b", text)
    assert text.index("--evalue") < text.index("--matrix")
