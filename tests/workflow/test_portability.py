"""What differs on Windows, as far as it can be simulated."""

import base64
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import netCDF4
import pytest
import xarray as xr
from snakemake.persistence.file import FilePersistence

from skidway.errors import InputError
from skidway.files import atomic
from skidway.terrain import load_terrain, write_terrain
from skidway.text import for_the_shell
from skidway.workflow.failures import snakemake_failure
from skidway.workflow.folder import refuse_long_paths
from skidway.workflow.record_names import shorten_record_names
from tests.workflow.projects import as_on_windows, skidway, write_config


@pytest.mark.xdist_group("planned")
def test_a_file_that_is_open_elsewhere_stops_the_run_before_anything_is_lost(project):
    def contents():
        return {path: path.read_bytes() for path in (project / "results").glob("*.*") if path.is_file()}

    before, workbook = contents(), (project / "results/summary.xlsx").resolve()
    done = skidway("run", write_config(project, title="Another"), env=as_on_windows(held=workbook))
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "summary.xlsx: cannot be replaced" in done.stderr and "Close it" in done.stderr
    assert contents() == before and project / "results/summary.csv" in before


def test_a_file_that_is_opened_during_a_run_is_named(tmp_path, monkeypatch):
    said = "PermissionError: [WinError 32] The process cannot access the file: 'scenarios\\\\a\\\\map.pdf'\n"
    failure = snakemake_failure(said, tmp_path / "log")
    assert failure.bad_input and failure.message.startswith("scenarios\\a\\map.pdf: cannot be replaced")

    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    (tmp_path / "map.pdf").write_text("old")
    monkeypatch.setattr(os, "replace", refuse)
    with (
        pytest.raises(InputError, match=r"map\.pdf: cannot be replaced"),
        atomic(tmp_path / "map.pdf") as scratch,
    ):
        scratch.write_text("new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


class DatasetOnWindows(netCDF4.Dataset):
    def __init__(self, name, *args, **options):
        if not str(name).isascii():
            raise PermissionError(name)
        super().__init__(name, *args, **options)


@pytest.mark.xdist_group("planned")
def test_netcdf_is_never_given_a_path_with_accents(planned_once, tmp_path, monkeypatch):
    stored = next(planned_once.folder.glob("stages/terrain/**/*.nc"))
    expected = xr.load_dataset(stored, decode_coords="all")
    monkeypatch.setattr(netCDF4, "Dataset", DatasetOnWindows)
    write_terrain(expected, tmp_path / "Forêt/terrain.nc")
    assert load_terrain(tmp_path / "Forêt/terrain.nc").identical(expected)


@pytest.mark.xdist_group("planned")
def test_records_have_short_names(planned_once):
    records = list((planned_once.folder / ".snakemake/metadata").iterdir())
    assert len(records) > 40 and max(len(path.name) for path in records) <= 24


def test_a_record_under_its_long_name_is_still_found(tmp_path):
    shorten_record_names()
    record = tmp_path / base64.urlsafe_b64encode(b"scenarios/base/plan.json").decode()
    record.touch()
    records = SimpleNamespace(_fetch_max_len=lambda _: 255)
    assert FilePersistence._record_path(records, str(tmp_path), "scenarios/base/plan.json") == str(record)


def test_paths_too_long_for_windows_are_refused_there(monkeypatch):
    sweep = {"north": ["base", "wide_road_factor-0.4_spur.max_skid_m-600_draw-007"]}
    refuse_long_paths(Path("/" + "a" * 200), sweep)
    monkeypatch.setattr(sys, "platform", "win32")
    refuse_long_paths(Path("/" + "a" * 100), sweep)
    with pytest.raises(InputError, match=r"draw-007.*shorter folder"):
        refuse_long_paths(Path("/" + "a" * 150), sweep)


def test_a_path_is_quoted_for_the_users_own_shell(monkeypatch):
    assert for_the_shell("my forest/config.yaml") == "'my forest/config.yaml'"
    monkeypatch.setattr(sys, "platform", "win32")
    paths = [r"C:\forest\config.yaml", r"my forest\config.yaml", r"R&D\config.yaml"]
    assert list(map(for_the_shell, paths)) == [paths[0], f'"{paths[1]}"', f'"{paths[2]}"']
