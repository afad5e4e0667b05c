"""Writing files so that an interruption never leaves half of one."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from roac.errors import InputError


@contextmanager
def atomic_writer(path: Path) -> Iterator[TextIO]:
    """A stream whose text replaces `path` only once the block has ended without an error."""
    draft = path.parent / f".{path.name}.{os.getpid()}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("w", encoding="utf-8", newline="") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror or error}") from None


def strict(value: Any) -> Any:
    """A JSON value with None for each number that is infinite or undefined."""
    return json.loads(json.dumps(value), parse_constant=lambda _: None)


def write_json(path: Path, content: Any) -> None:
    with atomic_writer(path) as stream:
        stream.write(json.dumps(content, allow_nan=False) + "\n")


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, which may be at most `limit` bytes."""
    try:
        with path.open("rb") as stream:
            chunks, size = [], 0
            while size <= limit and (chunk := stream.read(1 << 20)):
                chunks.append(chunk)
                size += len(chunk)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read: {getattr(error, 'strerror', error)}") from None
    if size > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit / 2**20:g} MiB")
    return b"".join(chunks)


def read_json(path: Path, limit: int = 128 * 2**20) -> dict[str, Any]:
    """The JSON object in a file."""
    try:
        content = json.loads(read_bytes(path, limit))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}:{error.colno}: not JSON: {error.msg}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: not JSON text, or nested too deeply") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: expected a JSON object")
    return content
