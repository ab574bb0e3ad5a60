"""A saved scoring system comes back whole."""

from dataclasses import replace

from alnsig import ScoringSystem
from alnsig.scoring.value import Scoring


def test_notes_are_not_taken_for_settings(tmp_path):
    notes = ("FREQS A 1 C 9 G 1 T 1", "one\n#last -a 99", "A C G T")
    system = ScoringSystem(replace(Scoring.from_match(background="AT60"), notes=notes))
    system.save(tmp_path / "own.mat")
    assert ScoringSystem.from_matrix(tmp_path / "own.mat") == system
    assert system.notes == "\n".join(notes)
    assert system.with_gaps(9, 1).notes == system.with_background("AT70").notes == ""
