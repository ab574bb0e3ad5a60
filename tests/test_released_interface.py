"""Programs written against 0.1.0 to 0.3.0 must keep working. The JSON file was made from them."""

import inspect
import json
from operator import attrgetter
from pathlib import Path

import pytest
from helpers import PROTEINS, QUERY, blastp_aligner, invoke, table

import alnsig
from alnsig.cli import commands

RELEASED = json.loads(Path(__file__).with_name("released_interface.json").read_text())
# None now stands for a matrix file's own costs, and for the same 11 and 1 if it has none.
# In a search it stands for the same 10 and 500, and for no limit with `site_pvalue`.
WIDENED_DEFAULTS = {
    "ScoringSystem.from_matrix": ("gap_open", "gap_extend"),
    "search": ("evalue", "max_target_seqs"),
}


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_arguments_keep_their_names_order_and_defaults(name):
    now = dict(inspect.signature(attrgetter(name)(alnsig)).parameters)
    now.pop("self", None)
    order = list(now)
    for position, (argument, kind, default) in enumerate(RELEASED["signatures"][name]):
        parameter = now.pop(argument)
        if kind == "POSITIONAL_OR_KEYWORD":
            assert (parameter.kind.name, order[position]) == (kind, argument)
        if default is not None and argument not in WIDENED_DEFAULTS.get(name, ()):
            assert repr(parameter.default) == default
    assert all(added.default is not added.empty for added in now.values())


def test_the_widened_defaults_mean_what_they_did():
    build = alnsig.ScoringSystem.from_matrix
    assert build("PAM30") == build("PAM30", 11, 1)


@pytest.mark.parametrize("name", RELEASED["members"])
def test_classes_keep_their_members(name):
    kind = attrgetter(name)(alnsig)
    members = {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}
    assert members >= set(RELEASED["members"][name])


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_commands_keep_their_options(name):
    options = commands.commands[name].params
    flags = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
    assert flags >= set(RELEASED["commands"][name])


def test_annotations_keep_their_keys():
    aligner = blastp_aligner()
    notes = alnsig.annotate(aligner.align("MKWVTF", "MKWVTF")[0], aligner).annotations
    assert notes.keys() >= {"evalue", "log evalue", "pvalue", "bit score", "biased composition"}


def test_output_keeps_its_columns():
    def search(layout):
        return invoke("search", QUERY, PROTEINS, "--max-target-seqs", 1, "--outfmt", layout).stdout

    standard = (
        "qseqid sseqid pident length mismatch gapopen qstart qend sstart send evalue bitscore"
    )
    assert search("6") == search(f"6 {standard}")
    assert len(table(search("6 " + " ".join(RELEASED["fields"])))[0]) == len(RELEASED["fields"])
    keys = f"{standard} stitle score sstrand qlen slen log_evalue pvalue biased_composition"
    assert json.loads(search("json")).keys() >= set(keys.split())
    rescored = invoke("rescore", "data/scores.csv", "--matrix", "BLOSUM62").stdout
    assert rescored.partition("\n")[0].endswith(",alnsig_score,alnsig_evalue,alnsig_bitscore")
