"""Messages name an option as their reader would type it."""

import pytest
from helpers import PROTEINS, QUERY, invoke, random_dna, write_fasta

import alnsig


def test_a_mismatch_of_molecules_names_the_keyword_or_the_flag(tmp_path):
    dna = tmp_path / "dna.fa"
    write_fasta(dna, gene=random_dna(0, 100))
    with pytest.raises(alnsig.AlnsigError, match=r"translate=True, or .* with alphabet$"):
        alnsig.search(QUERY, dna)
    message = " ".join(invoke("search", QUERY, dna, status=1).stderr.split())
    assert "--translate, or" in message and "--alphabet" in message


def test_python_is_told_of_no_flag(tmp_path):
    (tmp_path / "table").write_text("a b c\n")
    with pytest.raises(alnsig.AlnsigError, match="name them with columns"):
        list(alnsig.rescore(tmp_path / "table"))
    with pytest.raises(alnsig.AlnsigError, match=r"try alnsig\.to_dataframe"):
        alnsig.write_sam(alnsig.search(QUERY, PROTEINS), tmp_path / "hits.sam")
