"""YAML as people type it: names stay text, and a key given twice is an error."""

import logging
import re
from pathlib import Path
from typing import Any

import yaml

from skidway.errors import InputError
from skidway.text import read_text, tidy

_TAG = "tag:yaml.org,2002:"
_QUOTED_PATH = re.compile(r'"[^"\n]*\\[^"\n]*\.\w{2,7}"|(?<=network: )"[^"\n]*"')
_MEANT_ESCAPE = re.compile(r"\\(\\|/|x[0-9A-Fa-f]{2}|u[0-9A-Fa-f]{4})")
_MOST_VALUES = 2_000_000


class _Loader(yaml.SafeLoader):
    """Without YAML 1.1's surprises, in which `010` is 8, `1:30` is 90 and `no` is false."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012


for _kind, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9_]{0,30})",
    "float": r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(_TAG + _kind, re.compile(f"^(?:{_pattern})$"), None)


def read_yaml(path: Path | str) -> dict[str, Any]:
    """The mapping in a YAML file, with every key as text."""
    notes: list[str] = []
    mapping, _ = _parse(Path(path), notes)
    for note in notes:
        logging.getLogger(__name__).warning(note)
    return mapping


def key_lines(path: Path) -> dict[tuple[str, ...], int]:
    """The line of each key, for messages; empty if the settings did not come from this file."""
    try:
        return _parse(path, [])[1]
    except InputError:
        return {}


def _parse(path: Path, notes: list[str]) -> tuple[dict[str, Any], dict[tuple[str, ...], int]]:
    text = _QUOTED_PATH.sub(_keep_backslashes, read_text(path, notes).replace("\xa0", " "))
    text = re.sub(r"(?m)(?<=\S)[ \t]+(?=\r?$|#)|(?<=:)\t+", " ", text)  # YAML allows no tab even here
    lines: dict[tuple[str, ...], int] = {}
    faults: list[str] = []
    try:
        loader = _Loader(text)
        root = loader.get_single_node()
        if not isinstance(root, yaml.MappingNode):
            raise InputError(
                f"{path}: holds no `key: value` settings. `skidway init` writes a config to edit."
            )
        _index(root, (), lines, faults)
        mapping = loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cure = "Indent with spaces, not tabs" if "'\\t'" in str(error.problem) else _SYNTAX
        raise InputError(f"{path}, line {line}: not valid YAML ({error.problem}). {cure}.") from error
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path}: not valid YAML ({str(error).splitlines()[0]}). {_SYNTAX}.") from error
    except RecursionError as error:
        raise InputError(f"{path}: its aliases repeat without end. Write the settings out.") from error
    if faults:
        raise InputError(*(f"{path}, {fault}" for fault in dict.fromkeys(faults)))
    return mapping, lines


_SYNTAX = "Line up the indents, put a space after each colon, and put odd text in 'single quotes'"


def _keep_backslashes(match: re.Match[str]) -> str:
    r"""In "data\new.tif" the \n is a folder's slash and an n, not a line break."""
    return match[0].replace("\\", "/") if "\\" in _MEANT_ESCAPE.sub("", match[0]) else match[0]


def _index(
    node: yaml.Node, trail: tuple[str, ...], lines: dict[tuple[str, ...], int], faults: list[str]
) -> None:
    if len(lines) > _MOST_VALUES:
        raise RecursionError
    if isinstance(node, yaml.SequenceNode):
        for place, item in enumerate(node.value):
            lines[*trail, str(place)] = item.start_mark.line + 1
            _index(item, (*trail, str(place)), lines, faults)
    elif isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise yaml.MarkedYAMLError(problem="a key must be a plain name", problem_mark=key.start_mark)
            if key.tag != _TAG + "merge":
                key.tag, key.value = _TAG + "str", tidy(key.value)
            here, line = (*trail, key.value), key.start_mark.line + 1
            if here in lines:
                faults.append(
                    f"line {line}: {'.'.join(here)} is already set on line {lines[here]}. Keep one."
                )
                continue
            lines[here] = line
            _index(value, here, lines, faults)
