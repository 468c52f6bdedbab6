"""Config sections that say where the input is and how to read it."""

import re
import unicodedata
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from skidway.config.design import ExistingRoadUse
from skidway.config.section import Section
from skidway.units import FIXED_VOLUMES_M3, OWN_VOLUMES

VOLUME_KEYS = (
    "volume_column",
    "volume_per_ha_column",
    "volume_per_ha",
    "volume_per_acre_column",
    "volume_per_acre",
)
BOARD_FEET = r"\b(m{0,2}bf|m?bd ?ft|m?fbm|board ?f(ee|oo)t|scribner|doyle)\b"
BOARD_FEET_CURE = (
    "Board feet have no fixed equivalent: set volume_unit to mbf, and m3_per_unit to the m3 in a thousand"
    " board feet by your own log rule (nominally 2.36)"
)


def _located(value: Any, info: ValidationInfo) -> Path:
    """A path as typed on any system, made absolute against the config's folder."""
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise ValueError("should be the path of a file")
    folder = (info.context or {}).get("folder", Path.cwd())
    typed = str(value).strip().replace("\\", "/")
    if "://" in typed or typed.startswith("/vsi"):
        raise ValueError("should be a file on this computer. Download it, so that the run can be repeated")
    if typed.startswith("~/"):
        typed = str(Path.home() / typed[2:])
    # macOS and Windows spell the same accented letter with different code points.
    spellings = [folder / typed, *(folder / unicodedata.normalize(form, typed) for form in ("NFC", "NFD"))]
    try:
        return next(filter(Path.exists, spellings), spellings[0])
    except OSError as error:
        raise ValueError(f"cannot be opened ({error.strerror}). Correct the path") from error


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _known_crs(text: str) -> str:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        CRS.from_user_input(text)
    except CRSError:
        raise ValueError(f"{text!r} is not a coordinate system. Give a code such as EPSG:26917") from None
    return text


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise ValueError(f"{name!r} is not an encoding. Give a name such as utf-8 or cp1250") from None
    return name


Location = Annotated[Path, BeforeValidator(_located)]
Text = Annotated[str, BeforeValidator(_as_text)]
Names = Annotated[tuple[Text, ...], BeforeValidator(_as_list)]
Crs = Annotated[Text, AfterValidator(_known_crs)]


class _File(Section):
    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return value if isinstance(value, dict | _File) else {"path": value}


class Dem(_File):
    path: Annotated[tuple[Location, ...], BeforeValidator(_as_list), Field(min_length=1)]
    """A raster, zip, folder or wildcard, or a list of these; where tiles overlap the earlier is used."""
    crs: Crs | None = None
    """Coordinate system, such as `EPSG:26917`, if the file states none or a wrong one."""
    vertical_unit: Literal["m", "dm", "cm", "mm", "ft", "us-ft"] | None = None
    """Unit of the elevations, if the file states none or a wrong one."""
    band: int | None = Field(default=None, ge=1)
    """The band with the elevations, counted from 1, if there are several."""
    variable: Text | None = None
    """The NetCDF variable with the elevations, if there are several."""
    nodata: float | Literal["detect", "tagged"] = "detect"
    """A further value that means no data; `detect` finds untagged borders; `tagged` trusts the file."""


class Source(_File):
    path: Location
    """The file."""
    layer: Text | tuple[Text, ...] | None = None
    """The layer, a list of layers to read together, or a workbook's sheet, if several could be meant."""
    crs: Crs | None = None
    """Coordinate system, such as `EPSG:26917`, if the file states none or a wrong one."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """Code page of a CSV file or shapefile, such as `cp1250`."""
    decimal: Literal["point", "comma"] | None = None
    """Decimal mark of numbers stored as text, if they leave it in doubt."""
    x_column: Text | None = None
    """A table's easting or longitude, if not headed x, easting, lon or longitude."""
    y_column: Text | None = None
    """A table's northing or latitude, if not headed y, northing, lat or latitude."""

    @property
    def layers(self) -> tuple[str, ...]:
        return (self.layer,) if isinstance(self.layer, str) else self.layer or ()


class Soils(Source):
    zone_column: Text | None = None
    """Column that names each polygon's zone, if not `zone` or the only column."""


class MustBuild(Source):
    standard_column: Text | None = None
    """Column that names each line's road standard, if not `standard`."""


class VolumeRaster(_File):
    path: Location
    """The raster."""
    per: Literal["ha", "acre", "cell"] = "ha"
    """The area that each value is for. The unit of volume is `stands.volume_unit`."""
    crs: Crs | None = None
    """Coordinate system, such as `EPSG:26917`, if the file states none or a wrong one."""
    band: int | None = Field(default=None, ge=1)
    """The band with the volumes, counted from 1, if there are several."""
    nodata: float | None = None
    """A further value that means no data."""


class Inputs(Section):
    dem: Dem | None = None
    """Elevation raster; or its tiles, as a list, folder, zip or wildcard."""
    stands: Source | None = None
    """Stand polygons, or harvest sites as points."""
    volumes: Source | None = None
    """A table of volumes, joined to the stands by id."""
    schedule: Source | None = None
    """A scheduler's table of stand and harvest year, joined to the stands by id."""
    volume_raster: VolumeRaster | None = None
    """A raster of standing volume per hectare, as from lidar, in place of any volume setting."""
    exits: Source | None = None
    """Points where timber leaves the forest."""
    existing_roads: Source | None = None
    """Lines of the roads that are already there."""
    streams: Source | None = None
    """Stream lines."""
    lakes: Source | None = None
    """Polygons of lakes, ponds and other open water, which new roads and spurs keep off."""
    no_go: Source | None = None
    """Polygons that no new road or spur may enter."""
    soils: Soils | None = None
    """Soil or rock zones, as polygons or a raster of whole-number codes."""
    must_build: MustBuild | None = None
    """Lines of roads that every plan must include."""
    margin_m: float = Field(default=300, ge=0)
    """How far beyond the outline of stands and exits a road may swing."""
    network: Location | None = None
    """A folder of network tables, in place of all other inputs."""


class Stands(Section):
    id_column: Text | None = None
    """Column that names each stand. Without it stands are numbered in the file's order."""
    volume_column: Text | None = None
    """Column with each stand's volume."""
    volume_per_ha_column: Text | None = None
    """Column with each stand's volume per hectare."""
    volume_per_ha: float | None = Field(default=None, ge=0)
    """One volume per hectare for all stands."""
    volume_per_acre_column: Text | None = None
    """Column with each stand's volume per acre."""
    volume_per_acre: float | None = Field(default=None, ge=0)
    """One volume per acre for all stands."""
    volume_unit: Literal["m3", "ft3", "ccf", "mcf", "mbf", "ton", "cord"] = "m3"
    """Unit of those volumes. `ccf` and `mcf` are a hundred and a thousand cubic feet."""
    m3_per_unit: float | None = Field(default=None, gt=0)
    """Your own figure for the solid m3 in one `mbf` (thousand board feet), `ton` or `cord`."""
    volumes_id_column: Text | None = None
    """Column of `inputs.volumes` that names the stand, if it differs from `id_column`."""
    value_per_m3: float | None = Field(default=None, ge=0)
    """What timber is worth at the exit, net of felling. Timber that costs more to bring out is left."""
    value_column: Text | None = None
    """Column with each stand's value: per m3, or per `mbf`, `ton` or `cord` if that is the `volume_unit`.
    Where it is empty, `value_per_m3` holds, if that is set."""
    year_column: Text | None = None
    """Column with the years from now until each stand's harvest: of `inputs.schedule`, if that is given.
    Without it, everything is cut and built now."""
    start_year: int | None = Field(default=None, ge=1000, le=9000)
    """The calendar year that counts as now. Set it if `year_column` has calendar years."""
    skip_unscheduled: bool = False
    """Leave out, with a warning, the stands that have no year or one before `start_year`."""
    schedule_id_column: Text | None = None
    """Column of `inputs.schedule` that names the stand, if it differs from `id_column`."""
    volume_factor: float = Field(default=1, ge=0)
    """Multiplies every volume: 0.3 for a thinning that takes 30%, say."""
    volume_cv: float = Field(default=0, ge=0, le=2)
    """Draws each stand's volume around its stated one (lognormal), with this coefficient of variation."""
    volume_seed: int = Field(default=0, ge=0)
    """Seed of those draws."""

    @field_validator("volume_unit", mode="before")
    @classmethod
    def _known_spelling(cls, unit: Any) -> Any:
        word = str(unit).casefold()
        if word.removesuffix("s") in (*FIXED_VOLUMES_M3, *OWN_VOLUMES):
            return word.removesuffix("s")
        if re.search(BOARD_FEET, word.replace("_", " ")):
            raise ValueError(f"is {unit!r}. {BOARD_FEET_CURE}")
        if re.fullmatch(r"(green |short |metric )?(t|tons?|tonnes?|cd|steres?)", word):
            raise ValueError(
                f"is {unit!r}, which has no fixed volume. Write ton or cord, and set m3_per_unit to"
                " the m3 in one"
            )
        return unit

    @model_validator(mode="after")
    def _own_unit_has_a_size(self) -> Self:
        if self.volume_unit in OWN_VOLUMES and self.m3_per_unit is None:
            cure = "Set m3_per_unit to the solid m3 in one"
            cure = BOARD_FEET_CURE if self.volume_unit == "mbf" else f"It has no fixed volume. {cure}"
            raise ValueError(f"has volume_unit {self.volume_unit}, but no m3_per_unit. {cure}")
        if self.volume_unit not in OWN_VOLUMES and self.m3_per_unit is not None:
            raise ValueError("has m3_per_unit, which is for a volume_unit of mbf, ton or cord. Set that too")
        return self

    @property
    def unit_m3(self) -> float:
        return self.m3_per_unit or FIXED_VOLUMES_M3[self.volume_unit]

    @property
    def volume_key(self) -> str | None:
        """Which of the volume settings is in use."""
        return next((key for key in VOLUME_KEYS if getattr(self, key) is not None), None)

    @model_validator(mode="after")
    def _one_volume(self) -> Self:
        given = [key for key in VOLUME_KEYS if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"has both {' and '.join(given)}. Keep one")
        return self


class Exits(Section):
    name_column: Text | None = None
    """Column that names each exit, if not `name`."""
    cost_column: Text | None = None
    """Column with the onward cost per m3 from each exit to its mill, if not `cost_per_m3`."""
    use: Names | None = None
    """Names of the exits that are open. Without it, all are."""


class ExistingRoads(ExistingRoadUse):
    class_column: Text | None = None
    """Column with each road's class."""
    public: Names = ()
    """Classes that are exits along their length."""
    needs_upgrade: Names = ()
    """Classes that must be upgraded before trucks can use them."""
    exclude: Names = ()
    """Classes that are not roads, such as footways or power lines. They are left out."""

    @field_validator("public", "needs_upgrade", "exclude", mode="before")
    @classmethod
    def _blank_is_none(cls, value: Any) -> Any:
        return () if value is None else value

    @model_validator(mode="after")
    def _classes_make_sense(self) -> Self:
        if (self.public or self.needs_upgrade or self.exclude) and not self.class_column:
            raise ValueError("lists classes but no class_column. Name the column that holds them")
        for one, other in combinations(("public", "needs_upgrade", "exclude"), 2):
            if both := sorted(set(getattr(self, one)) & set(getattr(self, other))):
                raise ValueError(f"has {both[0]!r} under both {one} and {other}. Keep one")
        for key, classes in (("upgrade_cost_per_km", self.needs_upgrade), ("exit_cost_per_m3", self.public)):
            prices = getattr(self, key)
            if isinstance(prices, dict) and set(prices) != set(classes):
                raise ValueError(
                    f"has {key} for {sorted(prices)}. Give one figure for each of {sorted(classes)}"
                )
        return self
