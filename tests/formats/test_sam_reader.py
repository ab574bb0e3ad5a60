"""`alnsig annotate` on SAM, and --sequences for rows that are stretches."""

import random

import pytest
from Bio.Seq import reverse_complement
from helpers import FAULTS, invoke, needs, random_dna, run, table, write_fasta

GENOME = random_dna(3, 2000)
PART = GENOME[500:540]
BEFORE, AFTER = random_dna(4, 300), random_dna(5, 20)
READ = BEFORE + PART + AFTER
HEADER = "@CO\tfree text\n@SQ\tSN:g\tLN:2000\n"
PROTEIN = "".join(random.Random(1).choices("ACDEFGHIKLMNPQRSTVWY", k=300))


def line(cigar, letters, *tags, flag=0, start=501):
    cells = ["r", flag, "g", start, 60, cigar, "*", 0, 0, letters, "*", *tags]
    return "\t".join(map(str, cells)) + "\n"


@pytest.fixture
def annotate(tmp_path):
    def annotate(text, *options, status=0, **sequences):
        (tmp_path / "input").write_text(text)
        if sequences:
            options += ("--sequences", write_fasta(tmp_path / "whole.fa", **sequences))
        result = invoke("annotate", tmp_path / "input", *options, status=status)
        return result.stderr if status else [row[2:] for row in table(result.stdout)]

    return annotate


def test_unmapped_reads_are_left_out():
    result = invoke("annotate", FAULTS / "unmapped.sam", "--sequences", FAULTS / "chromosome.fa")
    assert [row[1:3] for row in table(result.stdout)] == [["kept", "80"]]
    assert result.stderr.count("1 unmapped read") == 1


@pytest.mark.parametrize("flag", [0, 16])
def test_every_spelling_of_an_alignment_gets_one_evalue(annotate, flag):
    read = reverse_complement(READ) if flag else READ
    soft = line("300S40M20S", READ, flag=flag)
    marked = line("300S40=20S", BEFORE + "=" * 40 + AFTER, flag=flag)
    hard = line("300H40M20H", PART, flag=flag)
    secondary = line("300S40M20S", "*", flag=flag + 256)
    expected = annotate(HEADER + soft, g=GENOME, r=read)
    assert expected[0][0] == "80"
    assert annotate(soft, g=GENOME) == expected
    assert annotate(line("300S9M2P31M20S", READ, "AS:i:80.0", flag=flag), g=GENOME) == expected
    assert annotate(secondary + marked, g=GENOME) == expected * 2
    assert annotate(hard + secondary, g=GENOME, r=read) == expected * 2
    assert 0.5 < float(annotate(hard, g=GENOME)[0][1]) / float(expected[0][1]) < 2


def test_mates_share_a_name(annotate):
    mates = line("40M", PART, flag=65) + line("40M", GENOME[900:940], flag=145, start=901)
    assert [row[0] for row in annotate(mates, g=GENOME)] == ["80", "80"]
    assert annotate(mates, g=GENOME, r=PART) == annotate(mates, g=GENOME)


def test_md_gives_the_references_letters_but_not_its_length(annotate):
    letters = PART[:10] + reverse_complement(PART[10]) + PART[11:20] + PART[22:]
    sam = line("20M2D18M", letters, f"MD:Z:10{PART[10]}9^{PART[20:22]}18")
    score = str(37 * 2 - 3 - 5 - 2 * 2)
    assert annotate(HEADER + sam)[0][0] == annotate(sam, g=GENOME)[0][0] == score
    assert annotate(sam, "--lengths", 2000, 38) == annotate(HEADER + sam)
    assert "--sequences FILE, or --lengths" in annotate(sam, status=1)
    assert "does not give its length" in annotate(sam, status=1, r=letters)


@pytest.mark.parametrize(
    ("sam", "cause"),
    [
        (line("41M", PART), "line 3: its SEQ has 40 letters"),
        (line("40M", PART, "MD:Z:30"), "MD tag does not fit"),
        (line("40M", PART, start=1990), "does not lie within"),
        (line("*", PART), "CIGAR"),
        ("r\t0\tg\t5", "4 of SAM's 11"),
        ("@mm\tBlastX\n", "rescore"),
    ],
)
def test_refusals_name_their_cause(annotate, sam, cause):
    assert cause in annotate(HEADER + sam, status=1, g=GENOME)


@needs("diamond", "water")
def test_programs_that_leave_out_the_reads_length(annotate, tmp_path):
    wholes = {"q": "W" * 9 + PROTEIN[50:120] + PROTEIN[123:200] + "P" * 30, "t": PROTEIN}
    query, target = (write_fasta(tmp_path / f"{n}.fa", **{n: wholes[n]}) for n in wholes)
    plain = ["--quiet", "-p1", "--comp-based-stats", 0, "--masking", 0]
    diamond = run("diamond", "blastp", *plain, "-q", query, "-d", target, "-f", 101)
    gaps = ["-gapopen", 12, "-gapextend", 1]
    water = run("water", target, query, *gaps, "-aformat", "sam", "-auto", "-stdout")
    assert f"ZR:i:{annotate(diamond, **wholes)[0][0]}\t" in diamond
    assert f"AS:i:{annotate(water, **wholes)[0][0]}.0" in water
    for sam in diamond, water:
        assert "q is not in" in annotate(sam, status=1, t=PROTEIN)


@pytest.mark.parametrize("minus", [False, True])
def test_rows_that_are_stretches_are_found_in_their_sequences(annotate, minus):
    genome = reverse_complement(GENOME) if minus else GENOME
    name = "g/1500-1461" if minus else "g/501-540"
    expected = annotate(line("300S40M20S", READ), g=GENOME)
    assert annotate(f">{name}\n{PART}\n>r/301-340\n{PART}\n", g=genome, r=READ) == expected
    assert annotate(f">g\n{PART}\n>r\n{PART}\n", g=genome, r=READ) == expected
    three = f"# STOCKHOLM 1.0\n{name} {PART}\nr/301-340 {PART}\ns {PART}\n//\n"
    assert float(annotate(three, g=genome, r=READ)[0][0]) > 10 * float(annotate(three)[0][0])
    assert "does not fit" in annotate(f">g/1-40\n{PART}\n>r\n{PART}\n", status=1, g=genome)
    assert "more than once" in annotate(f">g\n{PART}\n>r\n{PART}\n", status=1, g=genome * 2)
