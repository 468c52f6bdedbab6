"""What Skidway understood of a forest's files, in words."""

import numpy as np

from skidway.config.settings import Settings
from skidway.inputs.coordinates.crs import crs_label
from skidway.inputs.forest.extent import node_estimate
from skidway.inputs.forest.record import Forest
from skidway.inputs.raster.dem import sample_dem, source_cell_m
from skidway.inputs.raster.mosaic import open_mosaics
from skidway.text import listing


def describe(settings: Settings, forest: Forest) -> list[str]:
    """A line for each thing read, so that a wrong unit or layer shows at once. Leaves out its notes."""
    assert settings.inputs.dem
    mosaics = open_mosaics(settings.inputs.dem, [])
    metres, _ = sample_dem(mosaics, forest.crs, forest.area.bounds)
    cell_m = source_cell_m(mosaics, forest.crs, forest.area.bounds)
    stands, exits = forest.stands, forest.exits
    area_ha, volume_m3 = stands.area.sum() / 1e4, stands["volume_m3"].sum()
    nodes = node_estimate(settings, forest.area, stands.geometry.to_numpy())
    lines = [
        f"CRS: {crs_label(forest.crs)}",
        f"DEM: {cell_m:.3g} m cells, elevations {np.nanmin(metres):,.0f} to {np.nanmax(metres):,.0f} m"
        + ("; real plans want a DEM of 1-30 m" if cell_m > 31 else ""),
        f"Stands: {len(stands):,}, area {area_ha:,.1f} ha" if area_ha else f"Sites: {len(stands):,} points",
        f"Volume: {volume_m3:,.0f} m3" + (f" ({volume_m3 / area_ha:,.0f} m3/ha)" if area_ha else ""),
        f"Planning area: {forest.area.area / 1e4:,.0f} ha",
        f"Nodes: about {nodes:,}, {settings.grid.spacing_m:g} m apart",
    ]
    if len(exits):
        timber = settings.shown_units.timber
        onward = [
            f" (onward {settings.currency}{cost * timber.size:g}/{timber.word})" if cost else ""
            for cost in exits["cost_per_m3"]
        ]
        lines.append(
            f"Exits: {listing(name + cost for name, cost in zip(exits['name'], onward, strict=True))}"
        )
    lines += [*_harvest_lines(settings, forest), *_road_lines(settings, forest)]
    for label, layer in (("Streams", forest.streams), ("Must be built", forest.must_build)):
        if layer is not None:
            lines.append(f"{label}: {layer.length.sum() / 1000:,.1f} km")
    if forest.no_go is not None:
        barred = forest.no_go.union_all().intersection(forest.area)
        lines.append(f"No-go: {barred.area / 1e4:,.1f} ha of the planning area")
    if forest.lakes is not None:
        wet_ha = forest.lakes.union_all().intersection(forest.area).area / 1e4
        lines.append(
            f"Lakes: {len(forest.lakes):,}, {wet_ha:,.1f} ha of the planning area; new lines keep off"
        )
    if forest.soils is not None:
        lines.append(f"Soil zones: {listing(sorted(set(forest.soils['zone']))) or 'none'}")
    return lines


def _harvest_lines(settings: Settings, forest: Forest) -> list[str]:
    systems = listing(f"{name} ({machine.kind})" for name, machine in settings.machines.items())
    lines = ["Systems: " + (systems or "none, so the model is the paper's")]
    if "value_per_m3" in forest.stands:
        timber = settings.shown_units.timber
        known = forest.stands["value_per_m3"].dropna() * timber.size
        span = f", from {known.min():g} to {known.max():g} per {timber.word}" if len(known) else ""
        lines.append(f"Values: for {len(known):,} of {len(forest.stands):,} stands{span}")
    if "year" in forest.stands:
        start, units = settings.stands.start_year or 0, settings.shown_units
        by_year = forest.stands.groupby("year")["volume_m3"].sum().to_dict()
        harvests = listing((f"{start + year:g} ({units.volume(m3)})" for year, m3 in by_year.items()), 12)
        rate_pct = settings.economics.discount_rate_pct
        lines.append(f"Harvest years: {harvests or 'none'}; discounted at {rate_pct:g}% a year")
    return lines


def _road_lines(settings: Settings, forest: Forest) -> list[str]:
    """The existing roads in all, then each class with its length and how it is treated."""
    section, lines, length_km = settings.existing_roads, [], dict(forest.excluded_km)
    if (roads := forest.existing_roads) is not None:
        km = roads.length / 1000
        lines.append(
            f"Existing roads: {km.sum():,.1f} km, of which {km[roads['public']].sum():,.1f} km public "
            f"(exits) and {km[roads['needs_upgrade']].sum():,.1f} km in need of upgrading"
        )
        length_km |= km.groupby(roads["road_class"]).sum().to_dict()
    elif length_km:
        lines.append("Existing roads: none, once the excluded classes are left out")
    treatments = {
        **dict.fromkeys(section.public, "public, an exit along its length"),
        **dict.fromkeys(section.needs_upgrade, "carries trucks once it is upgraded"),
        **dict.fromkeys(section.exclude, "excluded, not a road"),
    }
    for name in sorted(length_km, key=length_km.__getitem__, reverse=True):
        treatment = treatments.get(name, "a truck road, free to use as it is")
        lines.append(f"  {name or '(no class)'}: {length_km[name]:,.1f} km; {treatment}")
    return lines
