import shutil
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest

import skidway
from skidway.audit.records.folders import FORMATS
from skidway.audit.results.verify import verify
from skidway.cli.audits import verify_results
from skidway.errors import CheckError, InputError
from skidway.files import sha256
from skidway.model import Progress, Unreachable
from skidway.store import read_plan, write_plan
from tests.audit.stored import edit_csv, edit_json, refresh_manifests, unpack
from tests.workflow.projects import CHEAP, DEAR

HILL, LINE = "region/forests/hill", "region/forests/line"


def faults_after_refresh(stored, place):
    refresh_manifests(stored)
    found = verify(stored / place)
    assert "SHA-256" not in str(found.faults)
    return "\n".join(found.faults)


@pytest.mark.parametrize("version", FORMATS)
def test_results_of_every_format_open_and_verify(version, tmp_path):
    stored = unpack(version, tmp_path)
    before = {path: sha256(path) for path in stored.rglob("*.*")}
    proofs = skidway.verify(stored / "region").proofs
    assert list(proofs) == ["hill/base", "line/base", "line/cheap"]
    assert [proofs[f"line/{name}"].total_cost for name in ("base", "cheap")] == pytest.approx([DEAR, CHEAP])
    assert skidway.verify(stored / "solve").proofs["solve"].total_cost == pytest.approx(1600)
    hill = stored / HILL / "scenarios/base"
    assert skidway.read_plan(hill).total_cost == proofs["hill/base"].total_cost
    assert skidway.read_layers(hill)["sites"]["volume_m3"].sum() == pytest.approx(15_000)
    assert {path: sha256(path) for path in stored.rglob("*.*")} == before


def test_one_scenario_in_its_forest_and_taken_out_of_it(stored):
    scenario = stored / LINE / "scenarios/cheap"
    (stored / LINE / "scenarios/base/flows.csv").write_text("not this scenario's")
    found = skidway.verify(scenario)
    assert list(found.proofs) == ["cheap"] and found.files_hashed > 10 and not found.notes
    found = skidway.verify(shutil.move(scenario, stored / "alone"))
    assert found.files_hashed == 0 and "no hashes" in found.notes[0]


def test_changed_missing_and_unlisted_files(stored):
    forest = stored / LINE
    (forest / "report.html").write_text("Trust us.")
    (forest / "scenarios/base/model.mps").unlink()
    shutil.copytree(forest / "scenarios/cheap", forest / "scenarios/old")
    found = verify(forest)
    assert [fault.removeprefix(f"{forest}/")[:36] for fault in found.faults] == [
        "scenarios/base/model.mps: is missing",
        "report.html: has changed since it wa",
    ]
    assert list(found.proofs) == ["cheap"] and "not checked: old" in found.notes[0]
    assert "has no hash of scenarios/base/model.mps" in faults_after_refresh(stored, LINE)


def put(record, key, value):
    section, _, name = key.rpartition(".")
    (record[section] if section else record)[name] = value


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"total_cost": 1400}, "total_cost is 1500, stated as 1400"),
        ({"total_cost": 1400, "lower_bound": 1400, "costs.skidding": 1400}, "skidding costs 1500.00"),
        ({"lower_bound": 1600}, "is above the plan's cost"),
        ({"lower_bound": 900, "gap": 0.4, "status": "time_limit"}, "solver.log ends at 1,500.00"),
        ({"lower_bound": float("nan")}, "lower bound"),
        ({"gap": 0.005}, "gap is 0, stated as 0.005"),
        ({"status": "time_limit"}, "status time_limit does not fit"),
        ({"status": "splendid"}, "status splendid does not fit"),
        ({"bound_source": "mip"}, "bound_source is mip"),
        ({"bound_source": "none"}, "bound_source is none"),
        ({"repair_cost": 100}, "a repair cost is stated"),
        ({"merge_cost": 100}, "a merge cost is stated"),
        ({"baseline_costs": {"skidding": 5}}, "baseline plan"),
        ({"longest_skid_m": 300}, "longest_skid_m is 600"),
        ({"volume_m3.delivered": 230}, "delivered volume is 200"),
        ({"unreachable": [], "volume_m3.total": 200}, "site island holds 30 m3 but ships 0"),
        ({"options.road_factor": 2}, "road_factor is 2, but settings.json has 1"),
        ({"options.road_factor": -1}, "out of range"),
        ({"options.max_skid_m": 900}, "max_skid_m is 900"),
        ({"options.gap": 0.5}, "option gap is 0.5"),
        ({"options.time_limit_s": 9000}, "time_limit_s is 9000"),
        ({"costs": None}, "damaged"),
    ],
    ids=str,
)
def test_an_edited_plan_json(stored, changes, fault):
    scenario = f"{LINE}/scenarios/base"
    edit_json(stored / scenario / "plan.json", lambda plan: [put(plan, *item) for item in changes.items()])
    assert fault in faults_after_refresh(stored, scenario)


def with_cell(column, value, row=0):
    return lambda table: table.assign(**{column: table[column].mask(table.index == row, value)})


@pytest.mark.parametrize(
    ("file", "change", "fault"),
    [
        ("solve/flows.csv", with_cell("volume_m3", "60"), "carries 60 m3"),
        ("solve/flows.csv", lambda table: table[:-1], "not an exit"),
        ("solve/skids.csv", lambda table: table[1:], "site a holds 100 m3 but ships 0"),
        ("solve/skids.csv", with_cell("route", "[oops"), "damaged"),
        (f"{LINE}/summary.csv", with_cell("total_cost", "1400"), "total_cost is 1500, stated as 1400"),
        (f"{LINE}/summary.csv", with_cell("new_road_km", "", 1), "new_road_km is 0.3, stated as nothing"),
        (f"{LINE}/summary.csv", with_cell("scenario", "best"), "scenario is base, stated as best"),
        (f"{LINE}/summary.csv", lambda table: table.iloc[[0, 1, 1]], "has 3 rows for 2 scenarios"),
        ("region/summary.csv", with_cell("gap", "0.5", 2), "row 4: gap is 0, stated as 0.5"),
        ("region/summary.csv", lambda table: table[1:], "has 2 rows"),
        (f"{HILL}/scenarios/base/network/links.csv", with_cell("road_cost", "1e7", 9), "build_cost differs"),
        (f"{HILL}/scenarios/base/network/nodes.csv", with_cell("x", "1", 1), "x differs"),
    ],
)
def test_an_edited_table(stored, file, change, fault):
    edit_csv(stored / file, change)
    place = next(place for place in (HILL, LINE, "region", "solve") if file.startswith(place))
    assert fault in faults_after_refresh(stored, place)


def test_timber_dropped_as_unreachable_with_every_figure_to_match(stored):
    plan = read_plan(stored / "solve")
    costs = {"road_construction": 900.0, "trucking": 100.0, "maintenance": 0.0, "skidding": 0.0}
    forged = replace(
        plan,
        costs=costs,
        lower_bound=1000.0,
        flows=plan.flows[plan.flows["mode"] == "road"].assign(volume_m3=100.0),
        skids=plan.skids[plan.skids["site"] == "b"],
        unreachable=(*plan.unreachable, Unreachable("a", 100.0, "too steep")),
        history=(Progress(1, "done", 1000, 1000),),
    )
    write_plan(forged, stored / "solve")
    assert "site a is listed as unreachable, but could be loaded" in faults_after_refresh(stored, "solve")


def weakened(folder, **changes):
    """The optimal plan with half its tolls, which then prove less than it states."""
    plan = read_plan(folder)
    certificate = replace(
        plan.certificate, toll=plan.certificate.toll / 2, bound=changes.pop("records", 700.0)
    )
    write_plan(replace(plan, certificate=certificate, **changes), folder)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"bound_source": "certificate"}, "lower bound is stated as 1,500.00, but the certificate proves"),
        ({"bound_source": "certificate", "records": 1500.0}, "but records 1,500.00"),
        ({"bound_source": "mip", "history": (Progress(1, "done", 1500, 1500),)}, "bound_source is mip"),
    ],
)
def test_a_bound_that_the_certificate_does_not_prove(stored, changes, fault):
    weakened(stored / LINE / "scenarios/base", **changes)
    assert fault in faults_after_refresh(stored, f"{LINE}/scenarios/base")


def test_the_part_of_a_bound_that_rests_on_scip_is_named(stored, capsys):
    history = (Progress(1, "mip", 1500, 1500), Progress(1, "done", 1500, 1500))
    weakened(stored / LINE / "scenarios/base", bound_source="mip", history=history)
    refresh_manifests(stored)
    verify_results(stored / LINE)
    base, cheap = capsys.readouterr().out.split("cheap:")
    proof = verify(stored / LINE).proofs["base"]
    assert 700 < proof.recomputed_bound < 1500
    assert f"The other {1500 - proof.recomputed_bound:,.2f} rests on SCIP" in base
    assert "whole bound was recomputed" in cheap


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 cut short", None])
def test_a_damaged_or_emptied_certificate(stored, content):
    path = stored / "solve/certificate.npz"
    np.savez(path, format=1) if content is None else path.write_bytes(content)
    assert "certificate" in faults_after_refresh(stored, "solve")


def test_a_pickle_in_a_certificate_is_not_loaded(stored):
    path = stored / "solve/certificate.npz"
    with np.load(path) as arrays:
        kept = dict(arrays)
    np.savez(path, **kept | {"toll": kept["toll"].astype(object)})
    assert "allow_pickle" in faults_after_refresh(stored, "solve")


@pytest.mark.parametrize(
    ("layer", "change", "fault"),
    [
        ("roads", lambda layer: layer[1:], "layer roads: the rows differ"),
        ("roads", lambda layer: layer.assign(volume_m3=layer["volume_m3"] + 1), "volume_m3 differs"),
        ("roads", lambda layer: layer.assign(status="existing"), "status differs"),
        ("roads", lambda layer: layer.set_geometry(layer.translate(zoff=1)), "geometry differs"),
        ("roads", lambda layer: layer.set_crs(32618, allow_override=True), "in its CRS"),
        ("spurs", lambda layer: layer.set_geometry(layer.translate(30)), "layer spurs: the geometry differs"),
        ("sites", lambda layer: layer.assign(reachable=False), "reachable differs"),
        ("stands", lambda layer: layer.assign(volume_m3=layer["volume_m3"] * 2), "nodes.csv: volume_m3"),
    ],
)
def test_an_edited_layer(stored, layer, change, fault):
    path = stored / HILL / "scenarios/base/plan.gpkg"
    change(gpd.read_file(path, layer=layer)).to_file(path, layer=layer)
    assert fault in faults_after_refresh(stored, HILL)


def test_a_price_that_is_not_the_one_solved_with(stored):
    path = stored / HILL / "scenarios/base/settings.json"
    edit_json(path, lambda record: put(record["settings"], "road.cost_per_km", 9000))
    assert "the settings are not those of its settings.json" in str(verify(stored / HILL).faults)
    assert "links.csv: build_cost differs" in faults_after_refresh(stored, HILL)


@pytest.mark.parametrize(
    ("column", "cells", "fault"),
    [
        ("solver.gap", ["0.01", "0.01"], ""),
        ("spur.max_skid_m", ["null", "null"], ""),
        ("solver.gap", ["0.01", "0.02"], "scenario cheap: solver.gap is 0.01, stated as 0.02"),
        ("spur.max_skid_m", ["null", "600"], "spur.max_skid_m is null, stated as 600"),
        ("standards.main.width_m", ["", "6"], "standards.main.width_m is nothing, stated as 6"),
    ],
)
def test_settings_in_a_summary_are_those_of_the_scenario(stored, column, cells, fault):
    edit_csv(stored / LINE / "summary.csv", lambda table: table.assign(**{column: cells}))
    found = faults_after_refresh(stored, LINE)
    assert fault in found if fault else not found


def test_a_setting_that_only_the_regions_summary_states(stored):
    edit_csv(stored / "region/summary.csv", lambda table: table.assign(**{"road.width_m": ["", "", "9"]}))
    assert "row 4: road.width_m is nothing, stated as 9" in faults_after_refresh(stored, "region")


def test_a_manifest_cannot_lead_outside_its_folder(stored):
    outside = {"../region/summary.csv": sha256(stored / "region/summary.csv")}
    edit_json(stored / "solve/manifest.json", lambda manifest: manifest["outputs"].update(outside))
    with pytest.raises(CheckError, match="not within its folder"):
        skidway.verify(stored / "solve")


def test_folders_that_cannot_be_verified(stored):
    for folder, cause in ((stored, "holds no results"), (stored / "nowhere", "is not a folder")):
        with pytest.raises(InputError, match=cause):
            verify(folder)
    edit_json(stored / "solve/plan.json", lambda plan: plan.update(format=max(FORMATS) + 1))
    with pytest.raises(InputError, match="Upgrade Skidway"):
        verify(stored / "solve")
    (stored / LINE / "manifest.json").unlink()
    with pytest.raises(CheckError, match=r"has no manifest\.json"):
        verify(stored / LINE)
