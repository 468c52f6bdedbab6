"""Digests of values and of code, by which a stage is known to be up to date."""

import ast
import hashlib
import json
import re
import sys
from collections.abc import Iterator
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path

from skidway.audit.records import sha256
from skidway.workflow import PACKAGE

# Libraries that shape results without being imported by name.
_BEHIND = {"cvxpy": ("pyscipopt", "highspy"), "geopandas": ("shapely", "pyproj", "pyogrio")}
_DISTRIBUTIONS = {"yaml": "pyyaml", "PIL": "pillow"}


def digest(value: object) -> str:
    """A short digest of anything that JSON can hold, whatever the order of its keys."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def _imports(node: ast.AST) -> Iterator[tuple[str, str]]:
    """Each (module, name) imported at any depth; the name is empty for a whole module."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, "") for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and node.module:
        yield from ((node.module, alias.name) for alias in node.names)
    for block in ("body", "orelse", "handlers", "finalbody", "cases"):
        for inner in getattr(node, block, ()):
            yield from _imports(inner)


@cache
def _outline(source: str) -> tuple[list[tuple[str, str]], set[str]]:
    """What a file imports, and the functions and classes that it defines. A notebook's runs share this."""
    tree = ast.parse(source)
    return list(_imports(tree)), {getattr(node, "name", "") for node in tree.body} - {""}


class _Module:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.source = path.read_text(encoding="utf-8")
        self.imports, self.defined = _outline(self.source)

    @cached_property
    def data_files(self) -> list[Path]:
        """Templates and the like: all that lies beside the file and is not Python, if it names any of it."""
        beside = [path for path in self.path.parent.glob("[!._]*") if path.suffix not in (".py", ".typed")]
        data = [path for path in beside if not (path / "__init__.py").exists()]
        if not any(re.search(rf'["/]{re.escape(path.name)}["/]', self.source) for path in data):
            return []
        return [file for path in data for file in [path, *path.rglob("[!.]*")] if file.is_file()]


class Code:
    """Finds the code that a script runs by reading its imports, without importing anything."""

    def __init__(self, package: Path = PACKAGE) -> None:
        self._package = package
        self._modules: dict[Path, _Module] = {}

    def of(self, script: Path) -> dict[str, str]:
        """A digest of each file that `script` depends on, and the version of each library that they use."""
        files, libraries = {script}, set()
        seen: set[tuple[str, str]] = set()
        queue = list(self._read(script).imports)
        while queue:
            if (wanted := queue.pop()) in seen:
                continue
            seen.add(wanted)
            top = wanted[0].partition(".")[0]
            if top == self._package.name:
                queue += self._follow(*wanted, files)
            elif top not in sys.stdlib_module_names:
                libraries |= {_DISTRIBUTIONS.get(top, top), *_BEHIND.get(top, ())}
        files |= {data for path in files for data in self._read(path).data_files}
        return {self._label(path): sha256(path)[:16] for path in files} | {
            name: version for name in libraries if (version := _version(name))
        }

    def _follow(self, module: str, name: str, files: set[Path]) -> list[tuple[str, str]]:
        """Add the file behind one import to `files`, and return the imports that it leads to."""
        if name and self._path(f"{module}.{name}"):
            return [(f"{module}.{name}", "")]
        if not (path := self._path(module)):
            return []
        files.add(path)
        source = self._read(path)
        if path.name == "__init__.py":
            # A package passes names on, and using one of them is not using them all.
            if passed_on := [item for item in source.imports if name and item[1] == name]:
                return passed_on
            if "__getattr__" in source.defined and name not in source.defined:
                return source.imports + [(f"{module}.{file.stem}", "") for file in path.parent.glob("*.py")]
        return source.imports

    def _path(self, module: str) -> Path | None:
        base = self._package.parent.joinpath(*module.split("."))
        found = (path for path in (base / "__init__.py", base.with_suffix(".py")) if path.is_file())
        # Where file names ignore case, the class `Forest` must not be taken for forest.py.
        return next(found, None) if module.islower() else None

    def _read(self, path: Path) -> _Module:
        if path not in self._modules:
            self._modules[path] = _Module(path)
        return self._modules[path]

    def _label(self, path: Path) -> str:
        inside = path.is_relative_to(self._package) and "_workflow" not in path.parts
        return path.relative_to(self._package.parent if inside else path.parents[1]).as_posix()


@cache
def _version(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:  # It comes with another, as mpl_toolkits does.
        return None
