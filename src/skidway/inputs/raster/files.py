"""Finding the rasters that a path names, and opening only those whose every byte lies in local files."""

import glob
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader

from skidway.errors import InputError
from skidway.inputs import archives
from skidway.inputs.offline import GDAL_OFFLINE
from skidway.text import require_file

# What is taken for a raster in a folder or zip. A file that is named on its own may have any ending.
RASTER_SUFFIXES = (
    *(".tif", ".tiff", ".img", ".asc", ".vrt", ".nc", ".xyz", ".bil", ".flt", ".dem", ".hgt", ".sdat"),
    *(".dt0", ".dt1", ".dt2", ".grd", ".jp2", ".rst", ".bt", ".adf"),
)
# GDAL's drivers that read local files only, and list them. VRT is safe once its sources have been checked.
_DRIVERS = [
    *("VRT", "GTiff", "HFA", "AIG", "AAIGrid", "GRASSASCIIGrid", "DTED", "PNG", "PCRaster", "SRTMHGT"),
    *("netCDF", "JP2OpenJPEG", "RST", "GSAG", "GSBG", "GS7BG", "BT", "RRASTER", "USGSDEM", "GXF", "SAGA"),
    *("XYZ", "HF2", "ZMap", "SIGDEM", "NWT_GRD", "Terragen", "Leveller", "GPKG", "ENVI", "EHdr"),
]
_GDAL_OPTIONS = {
    **GDAL_OFFLINE,
    "GTIFF_REPORT_COMPD_CS": True,  # keep the vertical system, which holds the unit
    "GDAL_NETCDF_IGNORE_XY_AXIS_NAME_CHECKS": True,  # xarray writes x and y with no attributes
    "GDAL_CACHEMAX": 128 * 2**20,  # or the cache grows to a twentieth of the machine's memory
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": False,  # GDAL would leave an index beside a .gz
}
# Files that GDAL may read beside a raster without listing them.
_SIDECARS = (".prj", ".hdr", ".ige", ".wld", ".tfw", ".tifw", ".tiffw", ".blw", ".sgrd", ".aux", ".rrd")
_APPENDED = (".aux.xml", ".aux", ".msk", ".ovr")
_VRT_SOURCES = ("sourcefilename", "sourcedataset")
_TIFF_OR_ERDAS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"EHFA")
_LOCAL_ONLY = "Download the data as GeoTIFF tiles and list those, so that the run can be repeated"


@dataclass(frozen=True)
class RasterFile:
    file: Path  # on disk
    member: PurePosixPath | None = None  # its place in that file, if that is a zip

    @property
    def path(self) -> Path:
        """For messages."""
        return self.file / self.member if self.member else self.file

    @property
    def name(self) -> str:
        """What GDAL opens."""
        return f"/vsizip/{self.file}/{self.member}" if self.member else str(self.file)

    def beside(self, name: str) -> "RasterFile":
        if self.member is None or Path(name).is_absolute():
            return RasterFile(self.file.parent / name)
        return RasterFile(self.file, self.member.parent / name)

    def exists(self) -> bool:
        return self.member in archives.members(self.file) if self.member else self.file.exists()

    def head(self, size: int = -1) -> bytes:
        if self.member:
            with archives.opened(self.file) as archive:
                stored = {name.replace("\\", "/"): name for name in archive.namelist()}
                with archive.open(stored[str(self.member)]) as file:
                    return file.read(size)
        with self.file.open("rb") as file:
            return file.read(size)


def find_rasters(path: Path) -> list[RasterFile]:
    """The file itself, or the rasters in a folder or zip, or those that match a wildcard; by name."""
    if path.is_file() and not archives.is_zip(path):
        return [RasterFile(path)]
    if path.exists():
        found = _rasters_in(path)
    elif archive := next(filter(archives.is_zip, path.parents), None):
        pattern = path.relative_to(archive).as_posix()
        found = [one for one in _rasters_in(archive) if one.member and one.member.match(pattern)]
    elif "*" in str(path) or "?" in str(path):
        matches = glob.glob(str(path).replace("[", "[[]"), recursive=True)  # noqa: PTH207 - is absolute
        found = [one for match in sorted(matches) for one in _rasters_in(Path(match))]
    else:
        require_file(path)
        found = []
    if not found:
        kinds = "such as .tif, .img or .asc"
        raise InputError(f"{path}: holds or matches no raster ({kinds}). Name the raster itself.")
    in_mosaics = {tile.path.resolve() for one in found for tile in _vrt_sources(one)}
    return [one for one in dict.fromkeys(found) if one.path.resolve() not in in_mosaics]


def holds_rasters(path: Path) -> bool:
    """Whether an input that may be a layer or a raster is a raster."""
    return bool(_rasters_in(path)) if path.exists() else _is_raster(path)


def _rasters_in(path: Path) -> list[RasterFile]:
    if path.is_dir():
        inside = (one for one in sorted(path.iterdir()) if not archives.is_clutter(one))
        return [raster for one in inside for raster in _rasters_in(one)]
    if archives.is_zip(path):
        return [RasterFile(path, member) for member in archives.members(path) if _is_raster(member)]
    return [RasterFile(path)] if _is_raster(path) else []


def _is_raster(name: Path | PurePosixPath) -> bool:
    suffix = name.suffix.lower()
    return name.name.lower() == "hdr.adf" if suffix == ".adf" else suffix in RASTER_SUFFIXES


def raster_parts(raster: RasterFile, within: tuple[Path, ...] = ()) -> set[Path]:
    """Every file that reading the raster reads. Refuses one that is not whole, or names a remote source."""
    if raster.path.resolve() in within:
        raise InputError(f"{raster.path}: is a VRT that lists itself. Build it again from its tiles.")
    parts = {raster.file, *_sidecars(raster)}
    for source in _vrt_sources(raster):
        if not source.exists():
            raise InputError(
                f"{raster.path}: its tile {source.path} is missing. Restore it, or build the VRT again."
            )
        parts |= raster_parts(source, (*within, raster.path.resolve()))
    with open_raster(raster.path, raster.name) as opened:
        if opened.tags(ns="OVERVIEWS"):
            raise InputError(f"{raster.path}: takes its overviews from another source. {_LOCAL_ONLY}.")
        if not raster.member:
            _refuse_cut_short(raster.file, opened)
            parts |= {Path(name) for name in opened.files if Path(name).is_file()}
    return {part for part in parts if part.is_file()}


def _sidecars(raster: RasterFile) -> list[Path]:
    names = [raster.path.stem + ending for ending in _SIDECARS]
    names += [raster.path.name + ending for ending in _APPENDED]
    if raster.member:
        beside = [RasterFile(raster.file, m) for m in archives.members(raster.file)]
        beside = [one for one in beside if one.path.parent == raster.path.parent]
    else:
        beside = [RasterFile(file) for file in raster.file.parent.iterdir()]
    wanted = {name.lower() for name in names}
    found = [one for one in beside if one.path.name.lower() in wanted]
    for sidecar in found:
        # GDAL opens these with any driver, so they could name any source.
        if sidecar.path.suffix.lower() in (".ovr", ".msk") and sidecar.head(4) not in _TIFF_OR_ERDAS:
            raise InputError(f"{sidecar.path}: is not the TIFF that its name implies. Delete it.")
    return [sidecar.file for sidecar in found]


def _vrt_sources(raster: RasterFile) -> list[RasterFile]:
    if raster.path.is_dir() or b"<VRTDataset" not in raster.head(1024):
        return []
    try:
        elements = list(ElementTree.fromstring(raster.head()).iter())
    except ElementTree.ParseError as error:
        raise InputError(f"{raster.path}: is a damaged VRT ({error}). Build it again.") from error
    sources = []
    for element in elements:
        tag = element.tag.rpartition("}")[2].lower()
        settings = {key.lower(): value for key, value in element.attrib.items()}
        other_kind = settings.get("subclass", "").lower() in ("vrtrawrasterband", "vrtprocesseddataset")
        if other_kind or tag in ("dempath", "geoloctransformer") or set(settings) & set(_VRT_SOURCES):
            raise InputError(f"{raster.path}: is not a plain mosaic of rasters. Export it as a GeoTIFF.")
        if tag in _VRT_SOURCES:
            is_relative = settings.get("relativetovrt", "0") != "0"
            sources.append(_vrt_source(raster, (element.text or "").strip(), is_relative))
    return sources


def _vrt_source(vrt: RasterFile, name: str, is_relative: bool) -> RasterFile:
    in_zip = name.startswith("/vsizip/")
    place = name.removeprefix("/vsizip/").replace("{", "").replace("}", "") if in_zip else name
    if place.lower().startswith("/vsi") or ":" in place[2:] or "<" in place:
        raise InputError(f"{vrt.path}: names {name[:80]!r}, which is not a local file. {_LOCAL_ONLY}.")
    if is_relative and not in_zip:
        return vrt.beside(place)
    path = Path(place).absolute()
    if in_zip and (archive := next(filter(archives.is_zip, path.parents), None)):
        return RasterFile(archive, PurePosixPath(path.relative_to(archive).as_posix()))
    return RasterFile(path)


def _refuse_cut_short(path: Path, raster: Any) -> None:
    """GDAL reads what is missing from the end of a raw grid as zeros."""
    if raster.driver in ("ENVI", "EHdr", "SAGA", "RST") and path.suffix.lower() != ".gz":
        needed = raster.count * raster.width * raster.height * np.dtype(raster.dtypes[0]).itemsize
        if (size := path.stat().st_size) < needed:
            raise InputError(
                f"{path}: is cut short, at {size:,} of the {needed:,} bytes that its header states."
                " Copy it again."
            )


@contextmanager
def open_raster(path: Path, name: str) -> Iterator[Any]:
    """`name` is what GDAL opens: a RasterFile's that `raster_parts` has passed, or a variable inside it."""
    # SQLite would otherwise add files beside a GeoPackage.
    options = {"IMMUTABLE": "YES"} if path.suffix.lower() == ".gpkg" else {}
    with rasterio.Env(**_GDAL_OPTIONS), warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        try:
            with DatasetReader(name, driver=_DRIVERS, **options) as raster:
                yield raster
        except RasterioError as error:
            cause = str(error.__cause__ or error).rstrip(".")
            cure = "Check that it is whole, and holds the data itself; or export it again as a GeoTIFF"
            raise InputError(f"{path}: cannot be read as a raster ({cause}). {cure}.") from error
