# Skidway's example: 1,400 ha of hills near Jacksboro, Tennessee.
#
# The elevations are real: the USGS sample that ships with matplotlib. Its cells are about 80 m, which is
# enough to show the method; real plans want a DEM of 1-30 m. Stands, volumes and exits are illustrative.
# The files in example/ are written on first use.

title: Example forest (illustrative stands and volumes)

inputs:
  dem: example/dem.tif
  stands: example/illustrative_stands.geojson
  exits: example/illustrative_exits.geojson

stands:
  id_column: stand
  volume_per_ha_column: m3_per_ha
  value_per_m3: 45  # Timber that costs more than this to bring out is left standing.

systems:
  skidder: {kind: skidder}
  forwarder: {kind: forwarder}

exits:
  use: [south]

grid:
  spacing_m: 250

solver:
  gap: 0.01

# road_factor scales road construction, trucking and maintenance against skidding.
scenarios:
  base: {}
  cheap_roads:
    road_factor: 0.4
  two_exits:
    exits: {use: [south, west]}
  # The model of Najafi and Richards (2013): free skid trails, and all the timber.
  paper:
    systems: null
    stands: {value_per_m3: null}
