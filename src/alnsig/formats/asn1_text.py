"""The text form of ASN.1, as far as NCBI's checkpoints use it."""

import re
from collections.abc import Iterator
from typing import Any

from alnsig.formats.matrix_lines import shown
from alnsig.formats.text_lines import last_line_number, refusal

# A string, bytes in hexadecimal, a comment, a mark, a word or number, or else one stray character.
_TOKEN = re.compile(r""""[^"]*(?:""[^"]*)*"|'[^']*'H|--.*|[{},]|[^\s{},"']+|\S""")

# A block, in braces, is a list of entries. An entry is a list of words, strings and blocks.
Block = list[list[Any]]


def read_values(text: str, kind: str) -> Iterator[tuple[int, Block]]:
    """Each `kind ::= {...}`, with the line on which it starts."""
    outside: list[Any] = []
    open_blocks: list[Block] = []
    line, counted = 1, 0
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token.startswith("--"):
            continue
        if not open_blocks:
            line += text.count("\n", counted, match.start())
            counted = match.start()
            if token != (kind, "::=", "{")[len(outside)]:
                raise refusal(line, f"expected '{kind} ::= {{', and found {shown(token)}")
        entry = open_blocks[-1][-1] if open_blocks else outside
        if token == "{":
            open_blocks.append([[]])
            entry.append(open_blocks[-1])
        elif token == ",":
            open_blocks[-1].append([])
        elif token == "}":
            closed = open_blocks.pop()
            if not open_blocks:
                outside = []
                yield line, closed
        else:
            entry.append(token)
    if outside:
        raise refusal(last_line_number(text), "the file is cut short: a '{' is never closed")


def field(block: Any, *path: str) -> Any:
    """The last item of the entry that `path` names, block within block. None if there is none."""
    for name in path:
        entries = block if isinstance(block, list) else []
        block = next((entry[-1] for entry in entries if entry[:1] == [name]), None)
    return block


def unquoted(token: str) -> str:
    """A long string is broken over lines, and the breaks are no part of it."""
    return token[1:-1].replace("\n", "").replace('""', '"')


def quoted(text: str) -> str:
    visible = re.sub(r"[^ -~]", "_", text)
    return '"' + visible.replace('"', '""') + '"'
