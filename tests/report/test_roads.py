import pandas as pd

from skidway.report.tables.road_names import name_roads


def named(*links):
    table = pd.DataFrame(links, columns=["from", "to", "volume_m3", "standard"])
    roads = name_roads(table.assign(status="new", length_m=100.0))
    return {row["from"]: (row["road"], row["chainage_m"]) for row in roads.to_dict("records")}


def test_a_road_follows_the_busiest_branch_until_the_standard_changes():
    assert named(
        ("quiet", "fork", 10, "main"),
        ("tip", "busy", 20, "minor"),
        ("busy", "fork", 90, "main"),
        ("fork", "exit", 100, "main"),
    ) == {"fork": ("R1", 0), "busy": ("R1", 100), "tip": ("R2", 0), "quiet": ("R3", 0)}


def test_a_loop_of_idle_roads_is_one_road():
    roads = named(("a", "b", 0, ""), ("b", "c", 0, ""), ("c", "a", 0, ""))
    assert sorted(roads.values()) == [("R1", 0), ("R1", 100), ("R1", 200)]
