"""Every form of the vector code must give the same scores, ARM's included."""

import subprocess

import llvmlite.binding as llvm
import numpy as np
import pytest
from helpers import BLOSUM62, PROTEINS, QUERY, invoke, needs, records, run

from alnsig.engines import any_mode_kernel, lane_kernels, lanes
from alnsig.engines.engine import Engine
from alnsig.kernels import calling, compiler
from alnsig.kernels.targets import Target, usable_forms
from alnsig.pipeline import stages
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.system import scoring_of

KERNELS = [
    ("sweep_local", np.int8, "local"),
    ("sweep_local", np.int16, "local"),
    ("sweep_bounds", np.int8, "bounds"),
    ("sweep_gapless", np.int8, "gapless"),
    ("sweep_any", np.int16, "global"),
]
ARM = Target("neon", "aarch64-unknown-linux-gnu", "generic", "+neon")
SYSTEM = Encoder(scoring_of(BLOSUM62)).system
CODES = [Encoder(SYSTEM).encode(str(record.seq[:90]), "") for record in records(PROTEINS)[:70]]


def plain_bound(query, target, opening=11, extend=1):
    """`sweep_bounds` without its tiles and raised scores."""
    target = [*target, *[None] * (-len(target) % 4)]
    best = np.zeros((len(query) + 1, len(target) + 1), int)
    gap, highest = np.full_like(best, -99), opening + 4 * extend
    for i, j in np.ndindex(len(query), len(target)):
        pair = best[i, j] + (-24 if target[j] is None else SYSTEM.matrix[query[i], target[j]])
        floor = opening + (3 - j % 4) * extend
        here = gap[i + 1, j + 1] = max(pair, gap[i, j + 1] - extend, gap[i + 1, j] - extend, floor)
        best[i + 1, j + 1] = max(pair, here - opening)
        highest = max(highest, here) if j % 4 == 3 else highest
    return highest + 3 * extend


BOUNDS = [plain_bound(CODES[0][:17], target) for target in CODES]


def lane_scores(dtype, mode):
    system = SYSTEM.in_mode("global" if mode == "global" else "local")
    lengths = np.array(list(map(len, CODES)))
    packed = lanes.Lanes(np.concatenate(CODES), np.cumsum(lengths) - lengths, lengths, dtype)
    query, engine = CODES[0][:17], Engine(system.matrix, system.gaps, ends=system.ends)
    if mode == "bounds":
        return packed.local_bounds([query], system.matrix, system.gaps)[0].tolist(), BOUNDS
    if mode == "gapless":
        engine = Engine(system.matrix, system.with_gaps(np.inf, 1).gaps)
        found = packed.gapless_scores([query], system.matrix)[0]
    elif mode == "local":
        found = packed.local_scores([query], system.matrix, system.gaps)[0]
    else:
        found = packed.scores([query], system.matrix, engine.costs(17, 96))[0]
    return found.tolist(), [engine.score(query, target) for target in CODES]


@pytest.mark.slow
@pytest.mark.parametrize("form", usable_forms())
def test_each_form_that_this_processor_has(monkeypatch, form):
    monkeypatch.setenv("ALNSIG_VECTORS", form)
    for _, dtype, mode in KERNELS:
        found, expected = lane_scores(dtype, mode)
        assert found == expected


@pytest.mark.slow
def test_a_narrower_form_gives_identical_hits(monkeypatch):
    monkeypatch.setattr(stages, "_BRIEF_CELLS", 0)
    arguments = "search", QUERY, PROTEINS, "--outfmt", "6 std btop"
    widest = invoke(*arguments).stdout
    monkeypatch.setenv("ALNSIG_VECTORS", usable_forms()[-2:][0])
    assert invoke(*arguments).stdout == widest


def on_arm(monkeypatch, name, run_module):
    """Have `run_module(module, symbol, arguments)` stand in for a lane kernel, built for ARM."""
    home = any_mode_kernel if name == "sweep_any" else lane_kernels
    kernel = getattr(home, name)

    def call(*arguments):
        module, symbol, _ = compiler.kernel_module(kernel, calling.kinds_of(*arguments), ARM)
        run_module(module, symbol, arguments)

    monkeypatch.setattr(lanes, "current_target", lambda: ARM)
    monkeypatch.setattr(home, name, call)


def test_the_neon_form_compiles(monkeypatch):
    listings = []
    machine = compiler.target_machine(ARM)
    on_arm(
        monkeypatch, "sweep_local", lambda code, *_: listings.append(machine.emit_assembly(code))
    )
    lane_scores(np.int8, "local")
    assert "tbl" in listings[0] and "smax" in listings[0]


MEMSET = """define void @memset(i8* %to, i8 %byte, i64 %count) {
start: br label %loop
loop: %at = phi i64 [0, %start], [%next, %loop]
  %place = getelementptr i8, i8* %to, i64 %at
  store volatile i8 %byte, i8* %place
  %next = add i64 %at, 1
  %more = icmp ult i64 %next, %count
  br i1 %more, label %loop, label %done
done: ret void }"""


def program_calling(symbol, arguments):
    """LLVM IR of a whole program that calls the kernel, and prints its last array."""
    arrays, words = [], []

    def spell(value):
        if isinstance(value, tuple):
            list(map(spell, value))
        elif isinstance(value, np.ndarray):
            content = "".join(f"\\{byte:02x}" for byte in value.tobytes())
            kind, name = f"[{value.nbytes} x i8]", f"@array{len(arrays)}"
            arrays.append(f'{name} = global {kind} c"{content}", align 64')
            words.append(f"i64 0, i64 0, i64 {value.size}, i64 {value.itemsize}")
            words.append(f"i64 ptrtoint ({kind}* {name} to i64)")
            words.extend(f"i64 {number}" for number in value.shape + value.strides)
        else:
            words.append(f"i64 {int(value)}")

    spell(arguments)
    count, last = 2 + sum(word.count("i64 ") - word.count("to i64 ") for word in words), words[-3]
    # ARM's machine code for the system calls write and exit, since no assembler is at hand.
    code = ", ".join(
        f"i32 {word}" for word in (0xD2800808, 0xD4000001, 0xD2800000, 0xD2800BA8, 0xD4000001)
    )
    finish = "bitcast ([5 x i32]* @finish to void (i64, i64, i64)*)"
    return "\n".join([
        *arrays, "@result = global i64 0", f'declare i32 @"{symbol}"({", ".join(["i64"] * count)})',
        f'@finish = constant [5 x i32] [{code}], section ".text.finish", align 4', MEMSET,
        "define void @_start() {",
        f'call i32 @"{symbol}"(i64 ptrtoint (i64* @result to i64), i64 0, {", ".join(words)})',
        f"call void {finish}(i64 1, {last}, i64 {arguments[-1].nbytes})", "ret void }",
    ])  # fmt: skip


@needs("qemu-aarch64", "ld.lld")
@pytest.mark.parametrize(("name", "dtype", "mode"), KERNELS)
def test_the_neon_form_gives_the_right_scores_under_emulation(
    monkeypatch, tmp_path, name, dtype, mode
):
    def emulate(module, symbol, arguments):
        machine = llvm.Target.from_triple(ARM.triple).create_target_machine(
            features="+neon", codemodel="small"
        )
        caller = llvm.parse_assembly(program_calling(symbol, arguments))
        for path, code in (("kernel.o", module), ("caller.o", caller)):
            (tmp_path / path).write_bytes(machine.emit_object(code))
        objects = tmp_path / "kernel.o", tmp_path / "caller.o"
        run("ld.lld", "--unresolved-symbols=ignore-all", "-o", tmp_path / "program", *objects)
        output = subprocess.run(
            ["qemu-aarch64", tmp_path / "program"], capture_output=True, check=True
        )
        arguments[-1][:] = np.frombuffer(output.stdout, dtype)

    on_arm(monkeypatch, name, emulate)
    found, expected = lane_scores(dtype, mode)
    assert found == expected
