"""The config that an algorithm leaves beside its results. Nothing here needs QGIS."""

from __future__ import annotations

import hashlib
import json
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from .command import Refusal

_HEADING = "# Written by Skidway's QGIS plugin. To repeat it anywhere, copy this folder and run:\n#   {}\n"
_SEAL = "# Unedited: "


def refuse_if_edited(path: Path) -> None:
    """A config is replaced only if it is just as the plugin left it."""
    if path.exists():
        body, _, seal = path.read_text(encoding="utf-8", errors="replace").rpartition(_SEAL)
        if seal.strip() != _digest(body):
            raise Refusal(
                f"{path} was written or edited by hand, and is left as it is. Choose another folder, or use"
                " 'Run a config' on it."
            )


def write(path: Path, settings: Mapping[str, Any], further_yaml: str, how_to_repeat: str) -> None:
    """`settings` are by dotted key. Further ones go in the scenario, where they override these."""
    nested: dict[str, Any] = {}
    for key, value in settings.items():
        *sections, name = key.split(".")
        inner = nested
        for section in sections:
            inner = inner.setdefault(section, {})
        inner[name] = value
    lines = [_HEADING.format(how_to_repeat), *_lines(nested)]
    if further_yaml.strip():
        further = textwrap.dedent("\n".join(further_yaml.splitlines()))
        lines += ["scenarios:", "  base:", textwrap.indent(further, "    ")]
    body = "\n".join(lines) + "\n\n"
    path.write_text(f"{body}{_SEAL}{_digest(body)}\n", encoding="utf-8")


def _lines(section: Mapping[str, Any], indent: str = "") -> Iterator[str]:
    """JSON values are YAML too, and keep a user's text as text."""
    for key, value in section.items():
        if isinstance(value, dict):
            yield f"{indent}{key}:"
            yield from _lines(value, indent + "  ")
        else:
            yield f"{indent}{key}: {json.dumps(value, ensure_ascii=False)}"


def _digest(body: str) -> str:
    return hashlib.sha256(body.encode()).hexdigest()[:12]
