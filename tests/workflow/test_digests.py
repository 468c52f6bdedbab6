"""What the rules say that they depend on is what they do depend on."""

import itertools
import re

import pytest

from skidway.config.keys import all_keys
from skidway.config.settings import Settings
from skidway.workflow import HOME
from skidway.workflow.digests import Dependencies, digest
from tests.imports import all_imported

STAGES = ["terrain", "network", "solve", "check", "export", "report", "manifest", "region"]
KEYS = [".".join(key) for key in all_keys(Settings)]
KEYS = [key for key in KEYS if not any(other.startswith(f"{key}.") for other in KEYS)]


def declared(rule):
    call = re.search(
        r"(?s)digest=jobs\.(depends_on\(.*?\)),\n +brief=", (HOME / f"rules/{rule}.smk").read_text()
    )
    return eval(call[1], {"depends_on": lambda name, **given: Dependencies.of(**given)})


RULES = {rule: declared(rule) for rule in STAGES}


def first_user(has):
    return next((rule for rule in STAGES if has(RULES[rule])), None)


def test_the_order_of_keys_is_no_change():
    assert digest({"a": 1, "b": [2, 3]}) == digest({"b": [2, 3], "a": 1}) != digest({"a": 1, "b": [3, 2]})


@pytest.mark.parametrize("rule", STAGES)
def test_a_rule_or_one_before_it_names_all_the_code_that_its_script_imports(rule):
    before = [RULES[name] for name in STAGES[: STAGES.index(rule) + 1]]
    used = {file for file in all_imported(HOME / f"scripts/{rule}.py") if not file.startswith("workflow/")}
    assert [file for file in sorted(used) if not any(one.has_code(file) for one in before)] == []
    assert all(RULES[name].after == earlier for earlier, name in itertools.pairwise(STAGES))


def test_code_reruns_its_own_stage_and_no_earlier_one():
    expected = {
        "terrain/surface.py": "terrain",
        "network/routing/router.py": "network",
        "network/prices.py": "solve",
        "solve/__init__.py": "solve",
        "audit/records/scenario.py": "check",
        "report/exports/gps.py": "export",
        "report/pages/templates/report.html": "report",
        "cli/display.py": None,
    }
    assert {file: first_user(lambda rule, file=file: rule.has_code(file)) for file in expected} == expected


def test_every_limit_reroutes_and_no_price_does():
    stage = {key: first_user(lambda rule, key=key: rule.has_setting(key)) for key in KEYS}
    for key in KEYS:
        section, name = key.split(".")[0], key.split(".")[-1]
        is_price = bool(re.search("cost|factor", name)) and section not in ("exits", "inputs")
        is_limit = section in ("road", "standards", "spur", "zones") and not is_price
        is_rule = name in ("max_skid_m", "capacity_m3", "refine", "refine_rounds")
        if is_price or is_rule or section in ("landing", "turnaround", "economics", "solver"):
            assert stage[key] == "solve", key
        elif name in ("cell_m", "min_catchment_ha"):
            assert stage[key] == "terrain", key
        elif (is_limit or section in ("grid", "water")) and name not in ("warn_skid_m", "min_lake_ha"):
            assert stage[key] == "network", key
    assert [stage[key] for key in ("title", "currency", "spur.warn_skid_m")] == ["check"] * 3
    assert None not in stage.values()
