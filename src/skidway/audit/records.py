"""Hashing files, and writing the records that an audit reads."""

import hashlib
import json
from pathlib import Path

from skidway.files import atomic


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_json(path: Path, value: object, indent: int | None = 1) -> None:
    with atomic(path) as scratch:
        scratch.write_text(json.dumps(value, indent=indent) + "\n", encoding="utf-8")
