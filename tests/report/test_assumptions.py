from skidway.config.design import Design
from skidway.report.pages.assumptions import assumptions, flat_settings
from skidway.report.scenario import Scenario
from tests.report import hillside


def listed(folder):
    sections = assumptions({"base": flat_settings(Scenario("base", folder))}, "CHF")
    return {(section, one.key): one for section, in_it in sections.items() for one in in_it}


def test_every_design_setting_is_listed_and_every_price_and_limit_has_a_unit(folders):
    found = listed(folders["base"])
    for section, values in Design().model_dump().items():
        for key in values:
            assert found[section, key].meaning
            if "cost" in key or key.startswith(("max_", "min_")):
                assert found[section, key].unit, key


def test_a_standard_shows_what_it_sets_inherits_or_leaves_at_the_default(tmp_path):
    given = {"road": {"width_m": 6}, "standards": {"no. 1": {"cost_per_km": 9000}}}
    given["existing_roads"] = {"class_column": "kind", "needs_upgrade": ["track"]}
    given["existing_roads"]["upgrade_cost_per_km"] = {"track": 5000}
    found = listed(hillside.write_scenario(tmp_path, hillside.plan("base"), hillside.network(), **given))

    def shown(section, key):
        [value] = found[section, key].values
        return value.text, found[section, key].unit, value.is_default

    assert shown("standards.no. 1", "cost_per_km") == ("9,000", "CHF per km", False)
    assert shown("standards.no. 1", "width_m") == ("6", "m", False)
    assert shown("standards.no. 1", "max_grade_pct") == ("10", "%", True)
    assert shown("existing_roads", "upgrade_cost_per_km") == ("track: 5,000", "CHF per km", False)
