"""What each stage is made from, kept from run to run so as to say why a job runs."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from skidway.audit.records import write_json
from skidway.text import listing
from skidway.workflow.order import STATE

Recipe = dict[str, dict[str, Any]]  # `settings` by dotted key, and a digest of each part of the `data`

_LAST, _NEXT = STATE / "recipes.json", STATE / "next-recipes.json"


@dataclass(frozen=True)
class Recipes:
    code: dict[str, dict[str, str]]  # by rule and file or library
    cases: dict[str, dict[str, dict[str, Recipe]]]  # by forest, scenario and rule

    @classmethod
    def last(cls, out: Path) -> "Recipes":
        """Those of the last run that began work."""
        return cls(**json.loads((out / _LAST).read_text())) if (out / _LAST).exists() else cls({}, {})

    def propose(self, out: Path) -> None:
        write_json(out / _NEXT, vars(self), indent=None)

    @staticmethod
    def adopt() -> None:
        """Called as work begins, which it never does in a dry run."""
        if _NEXT.exists():
            _NEXT.replace(_LAST)

    def changes(self, old: "Recipes", rule: str, forest: str, scenario: str) -> str:
        """What differs for one job since `old`, in words; empty if nothing of its own does."""
        if not old.code:
            return "first run"
        if rule == "region":
            found = _members("forest", old.cases, self.cases)
        elif forest not in old.cases:
            return "new forest"
        elif not scenario:
            found = _members("scenario", old.cases[forest], self.cases[forest])
        elif scenario not in old.cases[forest]:
            return "new scenario"
        else:
            was, now = (recipes.cases[forest][scenario].get(rule, {}) for recipes in (old, self))
            settings = _differing(was.get("settings", {}), now.get("settings", {}))
            found = [f"{key}: {json.dumps(a)} -> {json.dumps(b)}" for key, a, b in settings]
            found += [f"{name} changed" for name, *_ in _differing(was.get("data", {}), now.get("data", {}))]
        found += [f"{name} changed" for name, *_ in _differing(old.code.get(rule, {}), self.code[rule])]
        return listing(found, most=4)


def _differing(old: dict[str, Any], new: dict[str, Any]) -> list[tuple[str, Any, Any]]:
    return [(key, old.get(key), new.get(key)) for key in new | old if old.get(key) != new.get(key)]


def _members(kind: str, old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    added = [f"{kind} {name} added" for name in new if name not in old]
    return added + [f"{kind} {name} removed" for name in old if name not in new]
