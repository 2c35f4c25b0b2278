"""Write a file whole or not at all, and read JSON as editors save it."""

import json
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from polars_optbin.errors import OptBinError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 1 << 29


def real_path(path: PathLike) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))


@contextmanager
def draft_of(path: PathLike) -> Iterator[Path]:
    """Yield a temporary file that replaces `path` once it is written, so a crash loses nothing."""
    target = real_path(path)
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(6).hex()}.tmp")
    try:
        draft.touch(exist_ok=False)
        mode = stat.S_IMODE(target.stat().st_mode) if target.exists() else None
        if mode is not None:
            draft.chmod(mode | stat.S_IRUSR | stat.S_IWUSR)
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        if mode is not None:
            draft.chmod(mode)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: PathLike, content: bytes) -> None:
    try:
        with draft_of(path) as draft:
            draft.write_bytes(content)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def write_json(path: PathLike, document: dict[str, Any]) -> None:
    content = (json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False) + "\n").encode()
    if len(content) > MAX_FILE_BYTES:
        raise OptBinError(
            f"the file would take {len(content):,} bytes, and the limit is {MAX_FILE_BYTES:,}; "
            "save the columns of many levels apart, with select"
        )
    write_atomically(path, content)


def read_json(path: PathLike) -> Any:
    with Path(path).expanduser().open("rb") as file:
        # The size of a pipe or a device is 0, so the read has a limit too.
        too_large = os.fstat(file.fileno()).st_size > MAX_FILE_BYTES
        content = b"" if too_large else file.read(MAX_FILE_BYTES + 1)
    if too_large or len(content) > MAX_FILE_BYTES:
        raise OptBinError(f"it is larger than the limit of {MAX_FILE_BYTES:,} bytes")
    try:
        # Given bytes, json tells UTF-8, UTF-16 and UTF-32 apart, with or without a mark.
        return json.loads(content, object_pairs_hook=_without_repeats, parse_constant=_refuse)
    except RecursionError:
        raise OptBinError("its nesting is far deeper than that of any saved bins") from None
    except UnicodeDecodeError as error:
        raise OptBinError(
            f"byte {error.start:,} is not {error.encoding}, so it is cut short, in another "
            "encoding, or no text; save it as UTF-8"
        ) from None
    except json.JSONDecodeError as error:
        before = error.doc[max(0, error.pos - 10_000) : error.pos]
        field = before.rpartition('":')[0].rpartition('"')[2]
        where = f", after the field {field!r}" if field else ""
        raise OptBinError(
            f"it is cut short or not JSON{where} ({error}); restore it from a copy"
        ) from None
    except ValueError as error:
        raise OptBinError(str(error)) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise OptBinError(f"the field {name!r} stands twice in one object; remove one")
        fields[name] = value
    return fields


def _refuse(constant: str) -> None:
    raise OptBinError(f"it holds {constant}, which strict JSON lacks; put a finite number there")
