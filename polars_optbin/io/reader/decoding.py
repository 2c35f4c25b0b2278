"""Read a text file in any encoding as blocks of whole lines in UTF-8."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from polars_optbin.errors import OptBinError
from polars_optbin.io.reader.request import Notes
from polars_optbin.io.reader.sources import unpacked
from polars_optbin.messages import Argument, Message, watch

BLOCK_BYTES = 1 << 22
MAX_ROW_BYTES = 1 << 24
_LOOKED_AT = 1 << 24
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _name_it(example: str = "cp1252") -> Message:
    return Message("name its encoding, as in ", Argument("encoding", example))


def find_encoding(path: Path, given: str | None, notes: Notes) -> str:
    """Return the file's encoding. A byte-order mark is sure, so it beats what is given."""
    with unpacked(path) as file:
        start = file.read(2000)
        marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
        if known := marked or given:
            return known
        even, odd = start[::2].count(0), start[1::2].count(0)
        if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 4:
            return "utf-16-be" if even > odd else "utf-16-le"
        start += file.read(_LOOKED_AT)
    if b"\0" in start[:2000] and re.search(rb"[\x01-\x08\x0e-\x19]", start[:2000]):
        raise OptBinError(
            "it is neither Parquet, a workbook, a SAS, SPSS or Stata file, nor text; save it as one"
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start, len(start) < _LOOKED_AT)
    except UnicodeDecodeError as error:
        return _code_page(start, error.start, notes)
    return "utf-8"


def _code_page(start: bytes, place: int, notes: Notes) -> str:
    """Assume Windows-1252 if accents are sparse, as in Western text, and otherwise refuse."""
    line = start.count(b"\n", 0, place) + 1
    text = start.decode("cp1252", "replace")
    if "\ufffd" in text or re.search(r"[^\x00-\x7f]{4}", text):
        raise OptBinError(
            f"line {line} is neither UTF-8 nor Western text; ", _name_it("cp1251"), " or gbk"
        )
    if not start.decode("utf-8", "ignore").isascii():
        raise OptBinError(
            f"line {line} is not UTF-8, though other text in it is; mend that line, or ", _name_it()
        )
    before, after = text[max(0, place - 20) : place], text[place + 1 : place + 20]
    word = re.split(r"\W", before)[-1] + text[place] + re.split(r"\W", after)[0]
    told = f"it is not UTF-8, and is read as Windows-1252, so line {line} has {word!r}"
    notes.add(watch("encoding-assumed", told, "; if that is wrong, ", _name_it("cp1250")))
    return "cp1252"


def text_blocks(path: Path, encoding: str) -> Iterator[bytes]:
    """Yield blocks of whole lines in UTF-8, each line ending in a line feed."""
    decoder = codecs.getincrementaldecoder(encoding)()
    rest, line, first, last = b"", 1, True, False
    with unpacked(path) as file:
        while not last:
            raw = file.read(BLOCK_BYTES)
            last = not raw
            try:
                block = rest + decoder.decode(raw, last).encode()
            except UnicodeError as error:
                read = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
                line += read.count(b"\n")
                raise OptBinError(f"line {line} is not {encoding}; ", _name_it()) from None
            if first and block:
                block, first = block.removeprefix(codecs.BOM_UTF8), False
            block, rest = _whole_lines(block, last)
            if (place := block.find(b"\0")) >= 0:
                line += block.count(b"\n", 0, place)
                raise OptBinError(f"line {line} holds a null character; remove it")
            line += block.count(b"\n")
            if len(rest) > MAX_ROW_BYTES:
                raise OptBinError(f"line {line} is longer than {MAX_ROW_BYTES:,} bytes, the limit")
            if block:
                yield block


def first_lines(path: Path, encoding: str, count: int) -> str:
    lines = chain.from_iterable(map(io.BytesIO, text_blocks(path, encoding)))
    found, size = [], 0
    for line in islice(lines, count):
        found.append(line)
        if (size := size + len(line)) > MAX_ROW_BYTES:
            break
    return b"".join(found).decode()


def _whole_lines(block: bytes, last: bool) -> tuple[bytes, bytes]:
    held = b""
    if last:
        # DOS ended a file with Ctrl-Z.
        block = block.removesuffix(b"\x1a")
        block += b"\n" if block and not block.endswith(b"\r") else b""
    elif block.endswith(b"\r"):
        # Its line feed may open the next block.
        block, held = block[:-1], b"\r"
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    end = block.rfind(b"\n") + 1
    return block[:end], block[end:] + held
