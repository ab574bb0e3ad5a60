"""DNA matrices that are not the same on both strands."""

import pytest

from alnsig import AlnsigError
from alnsig.scoring.value import Scoring

BISULFITE = "  A C G T\nA 3 -8 -8 -8\nC -8 3 -8 3\nG -8 -8 3 -8\nT -8 -8 -8 3\n"


@pytest.mark.parametrize(
    ("line", "strand"), [("#last -S 1", "query"), ("#last -a9 -S0", "target"), ("# -S 1", None)]
)
def test_a_files_strand_is_kept_by_every_variant(tmp_path, line, strand):
    (tmp_path / "own.mat").write_text(f"{line}\n{BISULFITE}")
    system = Scoring.from_matrix(tmp_path / "own.mat")
    variants = [system, system.with_gaps(7, 2), system.with_end_costs([1] * 8)]
    variants += system.with_background("AT60"), system.transposed(), system.in_mode("glocal")
    assert {variant.matrix_strand for variant in variants} == {strand}


def test_a_strand_that_last_does_not_have_is_refused(tmp_path):
    (tmp_path / "own.mat").write_text(f"#last -S 2\n{BISULFITE}")
    with pytest.raises(AlnsigError, match=r"own\.mat: .*0 or 1, not '2'"):
        Scoring.from_matrix(tmp_path / "own.mat")
