"""The package's imports, read from its source."""

import ast
from functools import cache

from skidway.workflow import PACKAGE


def path_of(module):
    base = PACKAGE.parent.joinpath(*module.split("."))
    found = (path for path in (base / "__init__.py", base.with_suffix(".py")) if path.is_file())
    return next(found, None) if module.startswith("skidway") and module.islower() else None


@cache
def imports(path):
    """Each module and name that a file imports, at any depth. The name is empty for a whole module."""
    found = []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found += [(alias.name, "") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            found += [(node.module, alias.name) for alias in node.names]
    return found


def imported_files(path):
    """Through a package's `__init__.py`, only the module that the name comes from."""
    for module, name in imports(path):
        target = (name and path_of(f"{module}.{name}")) or path_of(module)
        if target and target.name == "__init__.py":
            homes = [path_of(home) for home, passed_on in imports(target) if passed_on == name]
            target = homes[0] if homes else target
        if target:
            yield target


def all_imported(path):
    found, queue = set(), [path]
    while queue:
        fresh = set(imported_files(queue.pop())) - found
        found |= fresh
        queue += fresh
    return {file.relative_to(PACKAGE).as_posix() for file in found}
