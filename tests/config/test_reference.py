from pathlib import Path

from skidway.config import load_config, starter_config
from skidway.config.reference import reference


def test_reference_matches_the_schema():
    page = Path(__file__).parents[2] / "docs" / "config.md"
    assert page.read_text(encoding="utf-8") == reference(), (
        "run: python -m skidway.config.reference > docs/config.md"
    )


def test_starter_is_short_and_its_figures_are_the_defaults(tmp_path):
    def settings(text):
        (tmp_path / "config.yaml").write_text(text, encoding="utf-8")
        return load_config(tmp_path / "config.yaml").scenarios["base"].model_dump()

    bare = """
        inputs: {dem: dem.tif, stands: stands.gpkg, exits: exits.gpkg}
        stands: {volume_column: volume_m3}
        systems: {skidder: {kind: skidder}, forwarder: {kind: forwarder}}
    """
    assert settings(starter_config()) == settings(bare)
    assert len(starter_config().splitlines()) <= 40
