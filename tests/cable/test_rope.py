"""Sag and tension against published answers, and the two ways of working them out against each other."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from skidway.audit.ground.catenary import Skyline
from skidway.network.cable.rope import Rope, loaded_span, sag_m

KN_PER_KG = 0.00981


def test_sag_and_tension_match_seilaplan_on_every_complete_line(shared):
    tables = {path.stem: pd.read_csv(path) for path in (shared / "cable").glob("*.csv")}
    machines, ground = (
        tables["parameters"].set_index("name"),
        tables["profiles"].set_index(["id", "distance_m"]),
    )
    complete = tables["results"].query("reach_m == length_m")
    assert len(complete) == 22
    for line in complete.itertuples():
        given = machines[line.machine]
        stiffness = (
            given["elastic_modulus"] * given["fill_factor"] * math.pi * given["skyline_diameter"] ** 2 / 4
        )
        running = (
            given["mainline_weight"] + (not line.gravity) * given["haulback_weight_unless_gravity"]
        ) / 2
        weights = given["skyline_weight"], running, given["load_with_carriage"]
        rope = Rope(*weights, stiffness, given["allowed_tension"], line.anchor_rope_m)
        spans, path = (
            table[(table["machine"] == line.machine) & (table["id"] == line.id)]
            for table in (tables["spans"], tables["load_paths"])
        )
        x, z = (np.append(0, spans[name].cumsum()) for name in ("width_m", "rise_m"))
        z += path["load_z_m"].iloc[0]
        assert z[0] == pytest.approx(ground["z_m"][line.id, 0] + given["tower_height"], abs=0.1)
        for span, known in enumerate(spans.itertuples()):
            empty, loaded, middle_m = loaded_span(rope, x, z, float(line.pretension_kN), span)
            assert loaded == pytest.approx(known.midspan_tension_kN, abs=1.5)
            assert middle_m == pytest.approx(known.loaded_sag_m, abs=0.1)
            within = path[path["distance_m"].between(x[span], x[span + 1])]
            along = (within["distance_m"] - x[span]) / known.width_m
            load_z = z[span] + along * known.rise_m - [sag_m(middle_m, empty / loaded, one) for one in along]
            assert load_z.to_numpy() == pytest.approx(within["load_z_m"].to_numpy(), abs=0.1)


@pytest.mark.parametrize(
    ("width_m", "drop_m", "known_m"),
    [(200, 0, 11.28), (300, 60, 18.42), (300, 100, 19.41), (500, 150, 34.53), (700, 200, 51.76)],
)
def test_the_catenary_gives_the_published_sags(width_m, drop_m, known_m):
    """The rope's length is such that a load in the middle just takes it to 14 tonnes."""
    chord_m, allowed = math.hypot(width_m, drop_m), 14_000 * KN_PER_KG
    rope = Skyline(np.array([0, width_m]), np.array([0, -drop_m]), 1.85 * KN_PER_KG, 100 * math.pi * 9**2, 0)
    load = np.array([(2900 + 0.25 * chord_m) * KN_PER_KG])

    def hung(length_m):
        return rope.loaded(length_m, np.array([width_m / 2]), load, allowed)

    length_m = brentq(
        lambda length_m: hung(length_m).peak_tension[0] - allowed, 0.997 * chord_m, 1.02 * chord_m
    )
    assert -drop_m / 2 - hung(length_m).load_z[0] == pytest.approx(known_m, abs=0.05)


@pytest.mark.parametrize("seed", range(5))
def test_over_supports_the_design_formulas_agree_with_the_catenary(seed):
    random = np.random.default_rng(seed)
    x = np.append(0, random.uniform(80, 200, 3).cumsum())
    z = np.append(0, (np.diff(x) * -np.sort(random.uniform(0.1, 0.5, 3))).cumsum())
    rope, exact = Rope(0.02, 0.0, 22.0, 18_000.0, 115.0, 20.0), Skyline(x, z, 0.02, 18_000.0, 20.0)
    middles = (x[:-1] + x[1:]) / 2
    hung = exact.loaded(exact.empty(70.0).length_m[0], middles, np.full(3, 22.0), 115.0)
    sags_m = [loaded_span(rope, x, z, 70.0, span)[2] for span in range(3)]
    assert np.interp(middles, x, z) - hung.load_z == pytest.approx(sags_m, rel=0.04)
