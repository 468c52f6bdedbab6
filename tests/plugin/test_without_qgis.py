"""The parts of the QGIS plugin that need only Python."""

import os
import sys
import tomllib
from configparser import ConfigParser
from zipfile import ZipFile

import pytest
import yaml

from plugin.pack import PLUGIN, pack
from plugin.skidway_qgis import command, config_file


def test_qgis_is_kept_out_of_the_commands_environment():
    path = os.pathsep.join(["/Applications/QGIS.app/bin", "/osgeo/bin", "/usr/bin"])
    given = dict.fromkeys(
        ("PYTHONHOME", "PYTHONPATH", "PROJ_LIB", "GDAL_DATA", "QGIS_PREFIX_PATH", "VIRTUAL_ENV"), "x"
    )
    kept = {"HOME": "/home/forester", "OSGEO4W_ROOT": "/OSGeo"}
    assert command.clean_environment(given | kept | {"PATH": path}) == kept | {"PATH": "/usr/bin"}


def test_the_environment_overrides_the_setting(monkeypatch):
    monkeypatch.delenv("SKIDWAY_EXECUTABLE", raising=False)
    assert command.find(f'"{sys.executable}"') == sys.executable
    monkeypatch.setenv("SKIDWAY_EXECUTABLE", "/nowhere/skidway")
    with pytest.raises(command.Refusal, match=r"(?s)not found at /nowhere/skidway.*tool install"):
        command.find(sys.executable)


@pytest.mark.parametrize(("gently", "heard"), [(True, ["kept"]), (False, [])])
def test_cancel_reaches_a_command_that_says_nothing(gently, heard):
    silent = "import os, sys, time\nwhile not os.path.exists(sys.argv[-1]): time.sleep(0.02)\nprint('kept')"
    lines = []
    status, _ = command.run([sys.executable, "-c", silent], lines.append, lambda: True, gently)
    assert lines == heard and (status == 0) == gently


def test_a_config_keeps_users_text_as_text_and_is_never_replaced_once_edited(tmp_path):
    path, name = tmp_path / "config.yaml", 'no: "Forêt" #1\n{x}'
    config_file.write(
        path, {"stands.id_column": name, "road.width_m": 6.0}, "water:\r\n  buffer_m: 30", "skidway"
    )
    assert yaml.safe_load(path.read_text(encoding="utf-8")) == {
        "stands": {"id_column": name},
        "road": {"width_m": 6},
        "scenarios": {"base": {"water": {"buffer_m": 30}}},
    }
    config_file.refuse_if_edited(path)
    written = path.read_text(encoding="utf-8")
    for edited in (written.replace("6.0", "7"), written + "title: Mine\n", "title: Mine\n"):
        path.write_text(edited, encoding="utf-8")
        with pytest.raises(command.Refusal, match="is left as it is"):
            config_file.refuse_if_edited(path)


def test_the_zip_holds_the_plugin_of_this_version(tmp_path):
    pack(tmp_path / "plugin.zip")
    about = ConfigParser()
    with ZipFile(tmp_path / "plugin.zip") as archive:
        assert {"skidway_qgis/__init__.py", "skidway_qgis/LICENSE"} < set(archive.namelist())
        about.read_string(archive.read("skidway_qgis/metadata.txt").decode())
    project = tomllib.loads((PLUGIN.parents[1] / "pyproject.toml").read_text())["project"]
    assert about["general"]["version"] == project["version"]
