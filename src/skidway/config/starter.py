"""The config that `skidway init` writes: the settings that matter most, and no others."""

_OWN = """\
inputs:
  dem: dem.tif  # Elevations, in cells of 1-30 m.
  stands: stands.gpkg  # Stand polygons.
  exits: exits.gpkg  # Points where timber leaves the forest.
  # Also: existing_roads, streams, lakes, no_go, soils.

stands:
  volume_column: volume_m3  # Or volume_per_ha_column, or one volume_per_ha for all."""
_OF_THE_EXAMPLE = """\
inputs:  # The elevations are the USGS's. The stands, volumes and exits are illustrative.
  dem: example/dem.tif
  stands: example/illustrative_stands.geojson
  exits: example/illustrative_exits.geojson

stands:
  id_column: stand
  volume_per_ha_column: m3_per_ha"""
_TEXT = """\
# Name your files, then run `skidway check config.yaml` and `skidway run config.yaml`.
# Paths start from this file's folder. The figures are Skidway's defaults: put in your own.
# docs/prices.md says how to choose them, and docs/config.md lists every other setting.

units: metric  # `us` shows feet, miles and acres. Keys such as width_ft work either way.

INPUTS
  value_per_m3: null  # With a value, timber that does not pay is left standing.

# Your machines. For steep ground, add this line:  yarder: {kind: cable}
systems:
  skidder: {kind: skidder, cost_per_m3: 4, cost_per_m3_km: 8, max_distance_m: 500}
  forwarder: {kind: forwarder, cost_per_m3: 5.5, cost_per_m3_km: 4, max_distance_m: 1000}

road:  # New truck roads.
  max_grade_pct: 10
  width_m: 5.5
  cost_per_km: 16000  # Clearing, surfacing and drainage.
  earthwork_cost_per_m3: 4

spur:  # Bladed skid trails.
  cost_per_km: 2000

landing:
  cost: 500

# Each scenario is a plan of its own, with changes to the settings above.
scenarios:
  base: {}
"""


def starter_config(of_the_example: bool = False) -> str:
    return _TEXT.replace("INPUTS", _OF_THE_EXAMPLE if of_the_example else _OWN)
