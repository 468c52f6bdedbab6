"""The files of a results folder, by the rule that writes them."""

# In a scenario's folder. The first of each rule stands for them all as the input of later rules, since
# Snakemake's time to build its graph grows with every input.
SCENARIO_FILES = {
    "solve": (
        *("plan.json", "flows.csv", "skids.csv", "certificate.npz", "solver.log", "model.mps"),
        *("network/nodes.csv", "network/links.csv"),
    ),
    "check": ("checks.json", "settings.json"),
    "export": ("plan.gpkg", "map.png", "map.pdf"),
}
# Beside each candidates.json, in a scenario's folder or a shared stage.
CANDIDATE_TABLES = tuple(f"{name}.parquet" for name in ("nodes", "links", "crossings", "streams", "shares"))
_ON_TERRAIN = {
    "solve": tuple(f"candidates/{name}" for name in ("candidates.json", *CANDIDATE_TABLES)),
    "export": ("roads.gpx", "roads.kml"),
}

REPORTS = ("summary.csv", "summary.xlsx", "report.html")  # in a forest's folder
REGION_FILES = ("summary.csv", "index.html")


def scenario_files(rule: str, on_terrain: bool) -> tuple[str, ...]:
    return SCENARIO_FILES[rule] + (_ON_TERRAIN.get(rule, ()) if on_terrain else ())
