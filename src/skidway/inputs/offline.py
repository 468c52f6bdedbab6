"""Settings that keep GDAL and PROJ off the network while they read users' files.

The readers refuse any file that names a remote source. These settings stop whatever they miss.
"""

import os

import pyproj.network

GDAL_OFFLINE = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",  # /vsicurl/, /vsis3/ and the like then find no file
    "GDAL_HTTP_PROXY": "offline://",  # curl rejects this scheme before it connects
    "GDAL_HTTPS_PROXY": "offline://",
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_DOWNLOAD_WFS_SCHEMA": "NO",
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
    "LIBKML_EXTERNAL_STYLE": "NO",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
}


def keep_proj_offline() -> None:
    """With its network on, as conda sets it, PROJ would fetch a grid for an input's datum."""
    os.environ["PROJ_NETWORK"] = "OFF"  # for the copies of PROJ inside rasterio and pyogrio
    pyproj.network.set_network_enabled(False)
