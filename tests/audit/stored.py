"""Results kept from each file format, and edits to copies of them.

When the format changes, add it to `audit.folders.FORMATS` and run `python -m tests.audit.stored`, which
plans an illustrative region and writes formats/N.zip. Never remake or edit the archive of a released format.
"""

import json
import tempfile
import zipfile
from pathlib import Path

import geopandas as gpd
import pandas as pd
import yaml
from shapely import LineString

import skidway
from skidway.audit.records.folders import FORMATS
from skidway.files import sha256
from tests.workflow.projects import CRS, SOUTH, WEST, forest_project, write_tables

ARCHIVES = Path(__file__).parent / "formats"


def unpack(version: int, folder: Path) -> Path:
    """`region` has the forests `hill` (on terrain) and `line` (from tables); `solve` is a lone plan."""
    with zipfile.ZipFile(ARCHIVES / f"{version}.zip") as archive:
        archive.extractall(folder)
    return folder


def edit_json(path: Path, change) -> None:
    record = json.loads(path.read_text(encoding="utf-8"))
    change(record)
    path.write_text(json.dumps(record), encoding="utf-8")


def edit_csv(path: Path, change) -> None:
    change(pd.read_csv(path, dtype=str, keep_default_na=False)).to_csv(path, index=False)


def refresh_manifests(top: Path) -> None:
    """Bring every manifest into line with edited files, as someone hiding an edit would."""
    for path in sorted(top.rglob("manifest.json"), key=lambda path: -len(path.parts)):
        manifest, folder = json.loads(path.read_text(encoding="utf-8")), path.parent
        present = [name for name in manifest["outputs"] if (folder / name).exists()]
        manifest["outputs"] = {name: sha256(folder / name) for name in present}
        for entry in manifest.get("scenarios", {}).values():
            for name in ("plan.json", "settings.json"):
                record = json.loads((folder / entry["folder"] / name).read_text(encoding="utf-8"))
                entry.update({key: record[key] for key in entry.keys() & record.keys() - {"inputs"}})
        path.write_text(json.dumps(manifest), encoding="utf-8")


def _plan(project: Path) -> None:
    config = forest_project(
        project, spur={"max_skid_m": 250}, landing={"cost": 200}, economics={"entries": 2}
    )
    hill = yaml.safe_load(config.read_text())
    highway = LineString([(WEST - 400, SOUTH - 350), (WEST + 400, SOUTH - 350)])
    gpd.GeoDataFrame({"kind": ["highway"]}, geometry=[highway], crs=CRS).to_file(project / "roads.gpkg")
    hill["inputs"] |= {"exits": None, "existing_roads": "roads.gpkg"}
    hill["existing_roads"] = {"class_column": "kind", "public": ["highway"], "exit_cost_per_m3": 0.5}
    tables = write_tables(project / "tables")
    (tables / "nodes.csv").write_text("node,volume_m3,is_exit\na,100,0\nb,100,0\nout,0,1\nisland,30,0\n")
    line = {"inputs": {"network": "tables"}, "scenarios": {"base": {}, "cheap": {"road_factor": 0.5}}}
    (project / "config.yaml").write_text(yaml.safe_dump({"forests": {"hill": hill, "line": line}}))
    failures = skidway.run(project / "config.yaml", project / "region").failures
    assert not failures, failures
    skidway.solve_tables(tables, project / "solve", spur_capacity_m3=150, gap=0)


def make() -> Path:
    with tempfile.TemporaryDirectory() as scratch:
        project, files = Path(scratch) / "illustrative", []
        _plan(project)
        for name in ("region", "solve"):
            skidway.verify(project / name)
            for manifest in (project / name).rglob("manifest.json"):
                outputs = json.loads(manifest.read_text(encoding="utf-8"))["outputs"]
                files += [manifest, *(manifest.parent / output for output in outputs)]
        assert not [file for file in files if scratch.encode() in file.read_bytes()]
        with zipfile.ZipFile(path := ARCHIVES / f"{max(FORMATS)}.zip", "x", zipfile.ZIP_DEFLATED) as archive:
            for file in sorted(set(files)):
                archive.write(file, file.relative_to(project))
    return path


if __name__ == "__main__":
    print(f"Wrote {make()}")
