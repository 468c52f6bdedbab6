"""What the section "On the ground" shows of a scenario."""

from typing import Any

from skidway.report.pages.map_data import picture_uri
from skidway.report.scenario import Scenario
from skidway.report.side_slopes import side_slope_table

_MOST_STANDS = 60


def on_the_ground(scenario: Scenario) -> dict[str, Any]:
    slopes, stands = side_slope_table(scenario.layer("roads")), scenario.layer("stands")
    stands = stands[stands["value_per_m3"].notna() & (stands["volume_m3"] > 0)]
    listed = stands.nlargest(_MOST_STANDS, "left_m3") if len(stands) > _MOST_STANDS else stands
    shown = {
        "side_slopes": [
            (label, [scenario.units.distance.of(km)]) for label, km in slopes.to_numpy().tolist()
        ],
        "stands": listed.drop(columns="geometry").to_dict("records"),
        "is_cut": len(listed) < len(stands),
    }
    if (access := scenario.access) is None:
        return shown | dict.fromkeys(("systems", "distances"))
    distances = access.distance_table()
    unit = scenario.units.area if "after_ha" in distances else scenario.units.timber
    return shown | {
        "skylines": _skylines(scenario),
        "systems": access.system_table().to_dict("records"),
        "themes": [
            {
                "title": theme.title,
                "picture": picture_uri(access.picture(theme)),
                "legend": access.legend(theme).to_dict("records"),
            }
            for theme in (access.by_system, access.by_cost)
        ],
        "distances": [
            (label, list(map(unit.of, values))) for label, *values in distances.to_numpy().tolist()
        ],
        "unit": unit.name,
    }


def _skylines(scenario: Scenario) -> dict[str, Any] | None:
    if (lines := scenario.skylines) is None or lines.empty:
        return None
    return {
        "count": len(lines),
        "towers": lines["tower"].nunique(),
        "supports": int(lines["supports"].sum()),
        "km": lines["length_m"].sum() / 1000,
        "cost": lines["setup_cost"].sum() + lines["landing_cost"].sum(),
    }
