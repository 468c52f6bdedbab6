"""Which design settings each stage reads, so that a change reruns only the stages that it affects."""

from typing import Any

from skidway.config.settings import Settings

_ROAD_SHAPE = {
    *("max_grade_pct", "max_adverse_grade_pct", "width_m", "max_cut_fill_m"),
    *("min_radius_m", "max_side_slope_pct", "max_switchback_slope_pct"),
}
_SPUR_SHAPE = _ROAD_SHAPE - {"max_switchback_slope_pct"}
_SPUR_PRICES = {"skid_cost_per_m3_km", "climb_factor", "cost_per_km", "earthwork_cost_per_m3"}


def stage_settings(settings: Settings) -> dict[str, dict[str, Any]]:
    """Plain values under `terrain`, `network` and `prices`."""
    road_prices = set(type(settings.road).model_fields) - _ROAD_SHAPE
    read: dict[str, dict[str, Any]] = {
        "terrain": {"grid": {"cell_m"}, "water": {"min_catchment_ha"}},
        "network": {
            "grid": set(type(settings.grid).model_fields) - {"cell_m"},
            "road": _ROAD_SHAPE,
            "standards": {"__all__": _ROAD_SHAPE},
            "spur": _SPUR_SHAPE,
            "water": {"buffer_m", "bridge_catchment_ha", "max_ford_catchment_ha"},
            "zones": {"__all__": {"allow_roads", "allow_spurs", "avoid"}},
            "existing_roads": {"snap_m"},
        },
        "prices": {
            "road": road_prices,
            "standards": {"__all__": road_prices},
            "spur": _SPUR_PRICES,
            "landing": True,
            "water": {"culvert_cost", "bridge_cost", "ford_cost"},
            "zones": {"__all__": {"road_cost_factor", "spur_cost_factor"}},
            "economics": True,
            "existing_roads": {"upgrade_cost_per_km", "exit_cost_per_m3"},
        },
    }
    return {stage: settings.model_dump(mode="json", include=keys) for stage, keys in read.items()}
