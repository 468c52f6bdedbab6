"""No input makes Skidway use the network. Each file here names a server that the test runs on loopback."""

import json
import subprocess
import sys

import pyproj.network
import pytest

from skidway.inputs import input_files
from tests.inputs.project import STANDS, UTM, refusal, volumes
from tests.inputs.test_formats import vrt

# In a process of its own, since GDAL would hold Python's lock while it waited for an answer.
SERVER = """
import http.server, pathlib, sys
class Handler(http.server.BaseHTTPRequestHandler):
    def parse_request(self):
        pathlib.Path(sys.argv[1]).touch()
        return super().parse_request()
server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
print(server.server_port, flush=True)
server.serve_forever()
"""


@pytest.fixture
def url(tmp_path_factory, monkeypatch):
    """Fails the test if it is ever asked for anything."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")  # so that only the readers' own checks stand in the way
    asked = tmp_path_factory.mktemp("server") / "asked"
    with subprocess.Popen([sys.executable, "-S", "-c", SERVER, asked], stdout=subprocess.PIPE) as server:
        yield f"http://127.0.0.1:{int(server.stdout.readline())}/data"
        server.kill()
    assert not asked.exists()


def wms(url):
    return f'<GDAL_WMS><Service name="TiledWMS"><ServerUrl>{url}</ServerUrl></Service></GDAL_WMS>'


def test_rasters_that_name_a_server_are_refused(project, url):
    for source in (url, f"/vsicurl/{url}", f"/vsizip//vsicurl/{url}.zip/a.tif", f"WMS:{url}"):
        assert "is not a local file" in refusal(project.dem, vrt(project, source))
        assert "is not a local file" in refusal(input_files, project.settings({"dem": "dem.vrt"}))
    for name in ("service.xml", "service.tif"):
        assert "cannot be read as a raster" in refusal(project.dem, project.text(name, wms(url)))
    assert "cannot be read as a raster" in refusal(project.dem, vrt(project, "service.tif", relative=1))
    project.text("dem.tif.ovr", wms(url))
    assert "dem.tif.ovr: is not the TIFF" in refusal(project.dem, project.raster())


def test_layers_that_name_a_server_are_refused(project, url):
    source = f"<SrcDataSource>{url}</SrcDataSource>"
    layer = f'<OGRVRTDataSource><OGRVRTLayer name="s">{source}</OGRVRTLayer></OGRVRTDataSource>'
    assert "not a kind of layer that Skidway reads" in project.refused(
        {"stands": project.text("s.vrt", layer)}
    )
    for name in ("s.geojson", "s.gml", "s.kml", "s.gpkg"):
        assert "as its name says" in project.refused({"stands": project.text(name, layer)})
    link = f"<kml><Document><NetworkLink><Link><href>{url}</href></Link></NetworkLink></Document></kml>"
    assert "follows no link" in project.refused({"stands": project.text("s.kml", link)})


def test_a_crs_given_as_a_link_is_asked_for_and_not_fetched(project, url):
    path = project.folder / project.layer("s.geojson", STANDS)
    linked = json.loads(path.read_text()) | {"crs": {"type": "link", "properties": {"href": url}}}
    path.write_text(json.dumps(linked))
    assert "has no coordinate system" in project.refused({"stands": "s.geojson"})
    assert volumes(project.forest({"stands": {"path": "s.geojson", "crs": UTM}})) == {"1": 400, "2": 600}


def test_proj_fetches_no_grids_even_where_it_is_set_to(monkeypatch):
    monkeypatch.setenv("PROJ_NETWORK", "ON")
    ask = "import skidway.inputs.coordinates.crs, pyproj.network; print(pyproj.network.is_network_enabled())"
    assert subprocess.check_output([sys.executable, "-c", ask], text=True) == "False\n"
    assert not pyproj.network.is_network_enabled()
