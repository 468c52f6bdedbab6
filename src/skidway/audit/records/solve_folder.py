"""What `skidway solve` keeps beside its plan, so that the folder can be verified on its own."""

import hashlib
import json
from pathlib import Path

from skidway.audit.records.folders import FORMATS, MANIFEST
from skidway.errors import InputError
from skidway.files import atomic, sha256, write_json
from skidway.inputs.tables import harvest
from skidway.inputs.tables.network import further_tables, table_path
from skidway.model import Plan
from skidway.store import FILES, write_plan

_TABLES = [f"{name}.{suffix}" for name in ("nodes", "links", "turns") for suffix in ("csv", "tsv", "xlsx")]
_TABLES += harvest.FILES


class SolveFolder:
    """Made before the solve, so that a folder in which the user's files would be lost is refused at once."""

    def __init__(self, tables: Path, out: Path) -> None:
        self.out, self.store = out, out / "network"
        paths = [*(table_path(tables, name) for name in ("nodes", "links")), *further_tables(tables)]
        self.tables = {path.name: path.read_bytes() for path in paths}
        written = self._written_before()
        try:
            self.store.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(
                f"{out}: cannot be a folder of results ({error.strerror}). Choose another."
            ) from None
        found = [path for path in self.store.iterdir() if path.name.lower() in _TABLES]
        self.copies = [path for path in found if written.get(f"network/{path.name}") == sha256(path)]
        # Tables that no solve copied there are the user's. They can stay only if they are the ones solved.
        self.users = [path for path in found if path not in self.copies]
        for path in self.users:
            if path.read_bytes() != self.tables.get(path.name):
                raise InputError(
                    f"{path}: would be replaced by a copy of the tables solved. Choose another --out folder."
                )

    def _written_before(self) -> dict[str, str]:
        if not (path := self.out / MANIFEST).exists():
            return {}
        try:
            manifest = json.loads(path.read_bytes())
            if "solve" in manifest:
                return dict(manifest["outputs"])
        except (ValueError, KeyError, TypeError):
            pass
        raise InputError(f"{path}: is not from a solve, and would be replaced. Choose another --out folder.")

    def write(self, plan: Plan) -> None:
        from importlib import metadata

        from skidway.audit.records.manifest import versions

        for path in self.copies:
            path.unlink(missing_ok=True)
        copied = [name for name in self.tables if self.store / name not in self.users]
        for name in copied:
            with atomic(self.store / name) as scratch:
                scratch.write_bytes(self.tables[name])
        write_plan(plan, self.out)
        outputs = [*FILES, *(f"network/{name}" for name in copied)]
        manifest = {
            "format": max(FORMATS),
            # Looking up every version would slow a quick solve, and matters only if a MIP was trusted.
            "versions": versions()
            if plan.bound_source == "mip"
            else {"skidway": metadata.version("skidway")},
            "inputs": {name: hashlib.sha256(content).hexdigest() for name, content in self.tables.items()},
            "solve": json.loads((self.out / "plan.json").read_bytes())["options"],
            "outputs": {name: sha256(self.out / name) for name in sorted(outputs)},
        }
        write_json(self.out / MANIFEST, manifest)
