"""What each rule depends on, and the digests of that content by which a job is known to be up to date."""

import hashlib
import json
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from typing import Any, Literal

from skidway.config.keys import dotted
from skidway.config.settings import Settings
from skidway.text import listing
from skidway.workflow.order import Case, Order

SHARED_RULES = ("terrain", "network")  # stored under their digest, and only for scenarios on terrain
Recipe = dict[str, dict[str, Any]]  # `settings` by dotted key, and a digest of each part of the `data`


def digest(value: object) -> str:
    """A short digest of anything that JSON can hold, whatever the order of its keys."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Dependencies:
    """As a rule states them. Settings and code are patterns: the last that matches counts, and ! excludes."""

    after: str = ""
    settings: tuple[str, ...] = ()  # dotted keys
    data: tuple[str, ...] = ()  # keys of Case.data
    code: tuple[str, ...] = ()  # files of the package, `folder/` for all within, or `*.py` for its top
    per: Literal["scenario", "forest", "region"] = "scenario"

    @classmethod
    def of(cls, **given: Any) -> "Dependencies":
        return cls(**given | {name: tuple(value) for name, value in given.items() if isinstance(value, list)})

    def has_setting(self, key: str) -> bool:
        return _has_setting(self.settings, key)

    def has_code(self, file: str) -> bool:
        wanted = False
        for pattern in self.code:
            plain = pattern.removeprefix("!")
            if (
                (plain.endswith("/") and file.startswith(plain))
                or file == plain
                or (plain == "*.py" and "/" not in file)
            ):
                wanted = plain == pattern
        return wanted


@cache
def _has_setting(patterns: tuple[str, ...], key: str) -> bool:
    matching = [pattern for pattern in patterns if fnmatchcase(key, pattern.removeprefix("!"))]
    return bool(matching) and not matching[-1].startswith("!")


class Digests:
    """Of the jobs of one order. `rules` fills as the Snakefile is read; nothing is worked out before."""

    def __init__(self, order: Order, rules: dict[str, Dependencies]) -> None:
        self.order, self.rules = order, rules
        self.code, self.of_scenario, self.users = (
            cache(self._code),
            cache(self._of_scenario),
            cache(self._users),
        )
        self._code_digest = cache(lambda rule: digest(self.code(rule)))

    def _code(self, rule: str) -> dict[str, str]:
        """Its script, the files that it names, and the version of every library."""
        own = {
            f"skidway/{file}": value
            for file, value in self.order.code.items()
            if self.rules[rule].has_code(file)
        }
        return own | {f"scripts/{rule}.py": self.order.scripts[rule]} | self.order.libraries

    def recipes(self, case: Case) -> dict[str, Recipe]:
        plain = Settings.model_validate(case.settings).model_dump(mode="json")
        settings = dotted(plain | {"inputs": case.sources})
        return {
            name: {
                "settings": {key: value for key, value in settings.items() if rule.has_setting(key)},
                "data": {key: case.data.get(key) for key in rule.data},
            }
            for name, rule in self.rules.items()
            if rule.per == "scenario" and (case.forest or name not in SHARED_RULES)
        }

    def _of_scenario(self, forest: str, scenario: str) -> dict[str, str]:
        keys: dict[str, str] = {}
        for rule, recipe in self.recipes(self.order.forests[forest][scenario]).items():
            keys[rule] = digest([rule, keys.get(self.rules[rule].after), self._code_digest(rule), recipe])
        return keys

    def of(self, rule: str, forest: str, scenario: str) -> str:
        order, after = self.order, self.rules[rule].after
        if self.rules[rule].per == "scenario":
            return self.of_scenario(forest, scenario)[rule]
        if self.rules[rule].per == "forest":
            names = order.forests[forest] if self.rules[after].per == "scenario" else [""]
            parts = [order.titles[forest], order.monte_carlo.get(forest)]
            before = [(name, self.of(after, forest, name)) for name in names]
        else:
            parts = [order.titles[""], {name: failure.message for name, failure in order.failures.items()}]
            before = [(name, self.of(after, name, "")) for name in order.forests]
        return digest([rule, before, self._code_digest(rule), parts])

    def _users(self) -> dict[str, list[tuple[str, str]]]:
        """The forests and scenarios that use each shared stage, by its digest."""
        users: dict[str, list[tuple[str, str]]] = {}
        for forest, cases in self.order.forests.items():
            for scenario, case in cases.items():
                for rule in SHARED_RULES if case.forest else ():
                    users.setdefault(self.of(rule, forest, scenario), []).append((forest, scenario))
        return users

    def changes(self, old: "Digests", rule: str, forest: str, scenario: str) -> str:
        """What differs for one job since an earlier order, in words; empty if nothing of its own does."""
        was, now = old.order.forests, self.order.forests
        if self.rules[rule].per == "region":
            found = _members("forest", was, now)
        elif forest not in was:
            return "new forest"
        elif not scenario:
            found = _members("scenario", was[forest], now[forest])
        elif scenario not in was[forest]:
            return "new scenario"
        else:
            before, after = (self.recipes(cases[forest][scenario]).get(rule, {}) for cases in (was, now))
            settings = _differing(before.get("settings", {}), after["settings"])
            found = [f"{key}: {json.dumps(a)} -> {json.dumps(b)}" for key, a, b in settings]
            found += [f"{name} changed" for name, *_ in _differing(before.get("data", {}), after["data"])]
        found += [f"{name} changed" for name, *_ in _differing(old.code(rule), self.code(rule))]
        return listing(found, most=4)


def _differing(old: dict[str, Any], new: dict[str, Any]) -> list[tuple[str, Any, Any]]:
    return [(key, old.get(key), new.get(key)) for key in new | old if old.get(key) != new.get(key)]


def _members(kind: str, old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    added = [f"{kind} {name} added" for name in new if name not in old]
    return added + [f"{kind} {name} removed" for name in old if name not in new]
