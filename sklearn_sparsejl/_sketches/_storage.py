"""Reads and writes StreamSketch files. docs/hash_format.md specifies their format."""

import hashlib
import json
import os
import shutil
import struct
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._estimators._persistence import check_format_version
from .._operator import FORMAT_VERSION

MAGIC = b"SPARSEJL"
PREAMBLE = struct.Struct("<8sII")  # magic, format version, length of the header
DIGEST_BYTES = hashlib.sha256().digest_size


def write_sketch(path: Path, header: dict[str, Any], values: np.ndarray) -> None:
    """Write a sketch to `path` atomically, so that no reader sees a partial file."""
    encoded = json.dumps(header, sort_keys=True).encode()
    preamble = PREAMBLE.pack(MAGIC, FORMAT_VERSION, len(encoded))
    target = path.resolve()  # replace a symbolic link's target, and not the link
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    digest = hashlib.sha256()
    try:
        with draft.open("xb") as file:
            with suppress(FileNotFoundError):
                shutil.copymode(target, draft)
            for part in (preamble, encoded, np.ascontiguousarray(values, "<f8").data):
                digest.update(part)
                file.write(part)
            file.write(digest.digest())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:  # report the user's path, not the temporary file's
        raise type(error)(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def read_sketch(path: Path) -> tuple[Any, np.ndarray]:
    """Check a sketch file, and return its header and its values as a flat array."""
    with path.open("rb") as file:
        preamble = file.read(PREAMBLE.size)
        if not MAGIC.startswith(preamble[: len(MAGIC)]):
            raise ValueError(
                f"{path} is not a saved StreamSketch. Pass a file that save() wrote."
            )
        if len(preamble) < PREAMBLE.size:
            raise damaged(path, "it ends within its first 16 bytes")
        _, version, header_bytes = PREAMBLE.unpack(preamble)
        check_format_version(version, str(path))
        rest = memoryview(file.read())
    body = rest[:-DIGEST_BYTES]
    digest = hashlib.sha256(preamble)
    digest.update(body)
    if digest.digest() != rest[-DIGEST_BYTES:]:
        raise damaged(path, "its checksum does not match")
    try:
        if version < 1:
            raise ValueError("there is no format version 0")
        header = json.loads(bytes(body[:header_bytes]))
        return header, np.frombuffer(body[header_bytes:], "<f8").astype(np.float64)
    except (ValueError, RecursionError) as error:
        raise damaged(path, str(error)) from None


def damaged(path: Path, problem: str) -> ValueError:
    """Return the error for a sketch file that is truncated or corrupt."""
    return ValueError(
        f"{path} is truncated or corrupt: {problem.rstrip('.')}. Restore it from a "
        "copy, or build the sketch again."
    )
