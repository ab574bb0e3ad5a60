"""Decoding text as people save it, and writing files whole or not at all."""

import codecs
import contextlib
import io
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from alnsig._errors import AlnsigError, warn

StrPath = str | os.PathLike[str]
Source = StrPath | IO[str] | IO[bytes]  # a path, "-" for standard input, or an open file

_BLOCK = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMPRESSED = (b"\x1f\x8b", b"BZh", b"\xfd7zX", b"\x28\xb5\x2f\xfd")
_UNDECODED = re.compile("[\udc80-\udcff]+")
unfinished_files: set[Path] = set()


def is_file(source: object) -> bool:
    return isinstance(source, str | os.PathLike) or hasattr(source, "read")


def cache_folder() -> Path:
    if folder := os.environ.get("ALNSIG_CACHE_DIR"):
        return Path(folder)
    import platformdirs

    with contextlib.suppress(RuntimeError, KeyError):
        if (usual := Path(platformdirs.user_cache_dir("alnsig"))).is_absolute():
            return usual
    raise AlnsigError("this user has no home folder")


def display_name(path: Source) -> str:
    if not isinstance(path, str | os.PathLike):
        name = getattr(path, "name", None)
        return name if isinstance(name, str) and name else "the open file"
    return "standard input" if path == "-" else os.fspath(path)


def _encoding_of(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:200]
    for encoding, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if high_bytes.count(0) > 0.9 * len(high_bytes) > 0:
            return encoding
    return "utf-8-sig"


def _with_legacy_bytes_read(text: str, name: str) -> str:
    if text.isascii() or not _UNDECODED.search(text):
        return text
    warn(
        f"{name}: it is not UTF-8, so it was read as Windows-1252; "
        "if names look wrong, save it as UTF-8"
    )
    return _UNDECODED.sub(
        lambda run: run[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text
    )


def text_blocks(path: Source, keep_separators: bool = False) -> Iterator[str]:
    """A file's text in blocks, decompressed, with every kind of line end turned into LF.

    Bytes that are not UTF-8 are read as Windows-1252. They can only stand in names and comments,
    since no such letter is in a sequence's alphabet, so a wrong guess never changes a number.

    A NUL byte marks a binary file. With `keep_separators`, one may start a line, as it does
    between the alignments that MMseqs2 and ColabFold write.
    """
    name = display_name(path)
    try:
        with contextlib.ExitStack() as stack:
            raw: Any = sys.stdin.buffer if path == "-" else path
            if isinstance(raw, str | os.PathLike):
                raw = stack.enter_context(open(raw, "rb"))
            stream: IO[bytes] = io.BufferedReader(_Unnamed(raw))
            if stream.peek(4).startswith(_COMPRESSED):  # type: ignore[attr-defined]
                from xopen import xopen

                # Given a stream with no name, xopen goes by its content and not by a file ending.
                stream = stack.enter_context(xopen(stream, "rb", threads=0))
            data = stream.read(_BLOCK)
            decoder = io.IncrementalNewlineDecoder(
                codecs.getincrementaldecoder(_encoding_of(data))("surrogateescape"), translate=True
            )
            last_character = ""
            while data:
                text = decoder.decode(data)
                separators = (last_character + text).count("\n\0") if keep_separators else 0
                if text.count("\0") > separators:
                    raise AlnsigError(f"{name}: this is a binary file; save it as plain text")
                last_character = text[-1:]
                yield _with_legacy_bytes_read(text, name)
                data = stream.read(_BLOCK)
            yield _with_legacy_bytes_read(decoder.decode(b"", final=True), name)
    except AlnsigError:
        raise
    except OSError as error:
        raise AlnsigError(f"{name}: {error.strerror or error}") from error
    except Exception as error:  # each decompressor has its own exception class
        raise AlnsigError(f"{name}: the file is damaged or cut short ({error})") from error


class _Unnamed(io.RawIOBase):
    """The bytes of any open file, binary or text."""

    def __init__(self, stream: IO[Any]) -> None:
        self._stream = stream

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if hasattr(self._stream, "readinto"):
            return self._stream.readinto(buffer)
        data = self._stream.read(max(len(buffer) // 4, 1))  # a character has at most four bytes
        data = data.encode(errors="surrogateescape") if isinstance(data, str) else data
        buffer[: len(data)] = data
        return len(data)


def read_text(path: Source, limit: int, kind: str, keep_separators: bool = False) -> str:
    blocks, size = [], 0
    for block in text_blocks(path, keep_separators):
        blocks.append(block)
        size += len(block)
        if size > limit:
            raise AlnsigError(
                f"{display_name(path)}: larger than the limit of {limit:,} bytes for {kind}"
            )
    text = "".join(blocks).rstrip("\x1a")
    if not text.strip():
        raise AlnsigError(f"{display_name(path)}: the file is empty")
    return text


@contextlib.contextmanager
def write_atomically(
    path: StrPath, binary: bool = False, permissions: int | None = None
) -> Iterator[IO[Any]]:
    """Write beside `path` and rename on success, so that no reader sees half a file."""
    mode, encoding = ("wb", None) if binary else ("w", "utf-8")
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".alnsig-{os.urandom(6).hex()}.part")
    unfinished_files.add(draft)
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a device or pipe is not replaced
            with open(path, mode, encoding=encoding) as stream:
                yield stream
            return
        with open(draft, mode, encoding=encoding) as stream:
            yield stream
        if permissions or target.exists():
            draft.chmod(permissions or target.stat().st_mode)
        draft.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise AlnsigError(f"{os.fspath(path)}: cannot write: {error.strerror}") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
        unfinished_files.discard(draft)
