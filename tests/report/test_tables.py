import csv

import openpyxl
import pandas as pd
import pytest

from skidway.report.tables.summary import write_summary
from skidway.report.tables.workbook import write_workbook
from skidway.report.text import gap_pct
from tests.report import hillside


def test_summary_has_the_papers_columns_and_the_networks_measures(folders, tmp_path):
    write_summary(folders, tmp_path / "summary.csv")
    summary = pd.read_csv(tmp_path / "summary.csv", index_col="scenario")
    assert summary["road_factor"].to_dict() == {"base": 1, "cheap": 0.5}
    expected = {
        "total_cost": 21_825,
        "skidding_cost": 775,
        "road_construction_cost": 14_000,
        "trucking_cost": 500,
        "maintenance_cost": 250,
        "activity_m3_km": 650 * 0.4 + 450 * 0.4 + 200 * 0.3,
        "gap": 125 / 21_825,
        "road_km": 1.1,
        "new_road_km": 0.7,
        "upgraded_road_km": 0.2,
        "spur_km": 0.7,
        "road_density_m_per_ha": 1100 / 132,
        "mean_skid_m": (300 * 400 + 50 * 700) / 650,
        "longest_skid_m": 700,
        "unreachable_m3": 40,
        "cost_per_m3": 21_825 / 650,
        "saving_pct": 10,
        "culverts": 1,
    }
    assert summary.loc["base", list(expected)].to_dict() == pytest.approx(expected)
    assert pd.isna(summary.loc["cheap", "saving_pct"])
    headings = summary.filter(regex="_cost$").drop(columns=["total_cost", "baseline_cost"])
    assert headings.sum(axis=1).tolist() == pytest.approx(summary["total_cost"].tolist())


def test_cost_per_m3_counts_every_harvest(tmp_path):
    hillside.write_scenario(tmp_path, hillside.plan("base"), hillside.network(), economics={"entries": 3})
    write_summary({"base": tmp_path}, tmp_path / "summary.csv")
    assert pd.read_csv(tmp_path / "summary.csv")["cost_per_m3"][0] == pytest.approx(21_825 / 1950)


def test_a_name_is_no_formula_in_csv(folders, tmp_path):
    write_summary({"=1+1": folders["base"], "a,b": folders["base"]}, tmp_path / "summary.csv")
    with (tmp_path / "summary.csv").open() as file:
        assert [row["scenario"] for row in csv.DictReader(file)] == ["'=1+1", "a,b"]


def test_workbook_bills_each_road_and_stand_and_keeps_text_as_text(folders, tmp_path):
    path = tmp_path / "summary.xlsx"
    write_workbook({"base": folders["base"], "cheap\x07": folders["cheap"]}, path)
    sheets = pd.read_excel(path, sheet_name=None)
    assert sheets["Scenarios"]["total_cost"].tolist() == [21_825, 15_355]
    bill = sheets["Bill of quantities"].set_index(["scenario", "road"]).loc["cheap\ufffd"]
    assert bill.index.tolist() == ["R1", "R2", "U1", "E1"]
    assert bill.loc["R1", ["length_m", "cut_m3", "road_construction_cost"]].tolist() == [800, 1600, 8000]
    assert bill.loc["R2", ["culverts", "crossings_cost"]].tolist() == [1, 2000]
    assert sheets["Stands"].groupby("scenario")["total_cost"].sum().tolist() == pytest.approx(
        [21_825, 15_355]
    )
    names = openpyxl.load_workbook(path)["Stands"]["B"][1:3]
    assert [(cell.value, cell.data_type) for cell in names] == [
        (hillside.SCRIPT, "s"),
        (hillside.FORMULA, "s"),
    ]


@pytest.mark.parametrize(("gap", "shown"), [(0, "0.00"), (1e-7, "0.01"), (0.01, "1.00"), (0.01001, "1.01")])
def test_a_gap_is_never_rounded_down(gap, shown):
    assert gap_pct(gap) == shown
