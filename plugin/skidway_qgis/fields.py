"""The fields of the dialogs, and the settings that they stand for."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from .command import Refusal

POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
AREAS = QgsProcessing.SourceType.TypeVectorPolygon
LAYERS = (
    "STANDS",
    "EXITS",
    "EXISTING_ROADS",
    "STREAMS",
    "LAKES",
    "NO_GO",
)  # In small letters, keys of `inputs`.

_UNITS = {"Metric": "metric", "US: feet, miles, acres": "us"}
_MACHINES = {"Skidder": "skidder", "Forwarder": "forwarder", "Cable yarder": "cable"}
_FIELD_HOLDS = {
    "Volume per hectare": "volume_per_ha_column",
    "Volume per acre": "volume_per_acre_column",
    "The whole stand's volume": "volume_column",
}
_TIMBER = {"m³": "m3", "CCF": "ccf", "MBF": "mbf", "Tons": "ton", "Cords": "cord"}


class Number(NamedTuple):
    label: str
    help: str
    key: str
    us_key: str = ""  # with US units, if it differs
    is_for_building: bool = False


_NUMBERS = {
    "VOLUME_PER_HA": Number(
        "Or one volume for all stands (m³ per ha)",
        "Timber to be cut on each hectare, in the unit of timber. Leave it empty if a field has the volumes.",
        "stands.volume_per_ha",
    ),
    "VOLUME_PER_ACRE": Number(
        "One volume for all stands, per acre", "In the unit of timber.", "stands.volume_per_acre"
    ),
    "M3_PER_UNIT": Number(
        "m³ in one MBF, ton or cord", "Your own factor. Those units have no fixed size.", "stands.m3_per_unit"
    ),
    "TIMBER_VALUE": Number(
        "Timber value (per m³, or unit of timber)",
        "At the exit, net of felling. What costs more to bring out is left. Empty: all must come out.",
        "stands.value_per_{timber}",
    ),
    "ROAD_COST": Number(
        "Road price (per km; US: per mile)",
        "Clearing, surfacing and drainage, but not earthwork. Empty: 16,000 per km.",
        "road.cost_per_km",
        "road.cost_per_mile",
        True,
    ),
    "MAX_GRADE_PCT": Number("Steepest road grade (%)", "Empty: 10%.", "road.max_grade_pct", "", True),
    "ROAD_WIDTH": Number(
        "Road width (m; US: ft)",
        "Of the running surface. Empty: 5.5 m.",
        "road.width_m",
        "road.width_ft",
        True,
    ),
    "EARTHWORK_COST": Number(
        "Road earthwork (per m³; US: per yd³)",
        "Empty: 4 per m³.",
        "road.earthwork_cost_per_m3",
        "road.earthwork_cost_per_yd3",
        True,
    ),
    "TRAIL_COST": Number(
        "Bladed skid trail (per km; US: per mile)",
        "Without earthwork. Empty: 2,000 per km.",
        "spur.cost_per_km",
        "spur.cost_per_mile",
        True,
    ),
    "LANDING_COST": Number("Landing (each)", "Empty: 500.", "landing.cost", "", True),
    "SKID_DISTANCE": Number(
        "Longest skid (m; US: ft)",
        "For the skidder, from stump to truck. Empty: 500 m.",
        "systems.skidder.max_distance_m",
        "systems.skidder.max_distance_ft",
    ),
    "SPACING": Number(
        "Spacing of the first grid (m; US: ft)",
        "Wider is quicker. Roads are moved off the grid afterwards. Empty: 200 m.",
        "grid.spacing_m",
        "grid.spacing_ft",
        True,
    ),
    "START_YEAR": Number(
        "Calendar year that counts as now",
        "Only if the field with the harvest years has calendar years.",
        "stands.start_year",
        "",
        True,
    ),
    "DISCOUNT_RATE_PCT": Number(
        "Discount rate (% a year)", "For harvest years. Empty: 4%.", "economics.discount_rate_pct", "", True
    ),
    "GAP": Number(
        "Stop when proved within (fraction)",
        "Empty: 0.01, which is 1% of the cheapest plan.",
        "solver.gap",
        "",
        True,
    ),
    "TIME_LIMIT_S": Number("Time limit of the search (s)", "Empty: 300 s.", "solver.time_limit_s", "", True),
}
_IN_FRONT = ("TIMBER_VALUE", "ROAD_COST", "MAX_GRADE_PCT")


def helped(field: QgsProcessingParameterDefinition, text: str, advanced: bool = False) -> Any:
    field.setHelp(text)
    if advanced:
        field.setFlags(field.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return field


def layer(
    name: str, label: str, kinds: list[Any], text: str, optional: bool = True, advanced: bool = False
) -> Any:
    return helped(QgsProcessingParameterFeatureSource(name, label, kinds, optional=optional), text, advanced)


def _number(name: str, advanced: bool) -> Any:
    about, decimal = _NUMBERS[name], QgsProcessingParameterNumber.Type.Double
    field = QgsProcessingParameterNumber(name, about.label, decimal, None, True, 0)
    field.setMetadata({"widget_wrapper": {"decimals": 4 if name in ("GAP", "M3_PER_UNIT") else 2}})
    return helped(field, about.help, advanced)


def _choice(name: str, label: str, choices: dict[str, str], text: str, advanced: bool = False) -> Any:
    return helped(QgsProcessingParameterEnum(name, label, list(choices), defaultValue=0), text, advanced)


def _column(name: str, label: str, of_layer: str, text: str, advanced: bool = True) -> Any:
    return helped(QgsProcessingParameterField(name, label, None, of_layer, optional=True), text, advanced)


def of_a_forest(builds: bool) -> Iterator[QgsProcessingParameterDefinition]:
    """Those for building are left out where nothing is built."""
    yield helped(
        QgsProcessingParameterRasterLayer("DEM", "Elevation (DEM)"), "Bare ground, in cells of 1-30 m."
    )
    yield layer("STANDS", "Stands", [AREAS, POINTS], "What is to be harvested: polygons, or points.", False)
    yield _column(
        "VOLUME_FIELD", "Field with the volumes", "STANDS", "The timber to be cut in each stand.", False
    )
    yield _choice(
        "VOLUME_FIELD_HOLDS", "That field holds", _FIELD_HOLDS, "In the unit of timber, by default m³."
    )
    yield _number("VOLUME_PER_HA", False)
    yield layer(
        "EXITS", "Exits", [POINTS], "Where trucks leave the forest. Needed unless some road is public."
    )
    yield layer("EXISTING_ROADS", "Existing roads", [LINES], "Truck roads that are there already.")
    machines = QgsProcessingParameterEnum("MACHINES", "Machines", list(_MACHINES), True, [0, 1])
    machines.setMetadata({"widget_wrapper": {"useCheckBoxes": True, "columns": 3}})
    yield helped(machines, "Each part of the forest goes by the cheapest of these that can reach it.")
    numbers = [name for name, about in _NUMBERS.items() if builds or not about.is_for_building]
    yield from (_number(name, False) for name in numbers if name in _IN_FRONT)
    yield _choice("UNITS", "Units", _UNITS, "Of the lengths and prices in this dialog, and of the report.")

    yield _choice("TIMBER_UNIT", "Unit of timber", _TIMBER, "Of the volumes, and of the timber value.", True)
    yield from (_number(name, True) for name in numbers if name not in (*_IN_FRONT, "VOLUME_PER_HA"))
    yield _column("STAND_NAME_FIELD", "Field with the stands' names", "STANDS", "Empty: they are numbered.")
    if builds:
        said = "Years from now, or calendar years. Empty: everything is cut and built now."
        yield _column("YEAR_FIELD", "Field with the harvest years", "STANDS", said)
    yield _column(
        "ROAD_CLASS_FIELD", "Field with the roads' classes", "EXISTING_ROADS", "Such as paved or track."
    )
    public = QgsProcessingParameterString("PUBLIC_CLASSES", "Classes that are public roads", optional=True)
    yield helped(public, "Separated by commas. Timber may leave anywhere along them.", True)
    yield layer("STREAMS", "Streams", [LINES], "Empty: they are found from the DEM.", advanced=True)
    yield layer("LAKES", "Lakes", [AREAS], "New roads and trails keep off them.", advanced=True)
    yield layer("NO_GO", "No-go areas", [AREAS], "No new road, trail or machine enters them.", advanced=True)
    further = QgsProcessingParameterString("FURTHER_SETTINGS", "Further settings (YAML)", None, True, True)
    yield helped(further, "Any keys of docs/config.md, such as: water: {buffer_m: 30}", True)


def settings_of(
    algorithm: QgsProcessingAlgorithm, given: dict[str, Any], context: QgsProcessingContext
) -> dict[str, Any]:
    """By dotted key. Skidway itself says what is wrong with a value."""

    def chosen(name: str, choices: dict[str, str]) -> str:
        return list(choices.values())[algorithm.parameterAsEnum(given, name, context)]

    def text(name: str) -> str:
        return str(algorithm.parameterAsString(given, name, context))

    units, timber = chosen("UNITS", _UNITS), chosen("TIMBER_UNIT", _TIMBER)
    kinds = [list(_MACHINES.values())[at] for at in algorithm.parameterAsEnums(given, "MACHINES", context)]
    if not kinds:
        raise Refusal("No machine is chosen. Choose at least one under Machines.")
    settings: dict[str, Any] = {"units": units, "stands.volume_unit": timber}
    settings.update({f"systems.{kind}.kind": kind for kind in kinds})
    columns = {
        "VOLUME_FIELD": f"stands.{chosen('VOLUME_FIELD_HOLDS', _FIELD_HOLDS)}",
        "STAND_NAME_FIELD": "stands.id_column",
        "ROAD_CLASS_FIELD": "existing_roads.class_column",
    }
    if algorithm.parameterDefinition("YEAR_FIELD"):
        columns["YEAR_FIELD"] = "stands.year_column"
    settings.update({key: text(name) for name, key in columns.items() if text(name)})
    if public := [name.strip() for name in text("PUBLIC_CLASSES").split(",") if name.strip()]:
        settings["existing_roads.public"] = public
    for name, about in _NUMBERS.items():
        if algorithm.parameterDefinition(name) and text(name):
            key = about.us_key if units == "us" and about.us_key else about.key
            settings[key.format(timber=timber)] = algorithm.parameterAsDouble(given, name, context)
    if text("SKID_DISTANCE") and "skidder" not in kinds:
        raise Refusal("The longest skid is for a skidder. Choose one under Machines, or leave that empty.")
    return settings
