import re
from pathlib import Path

from skidway.config import load_config, starter_config
from skidway.config.reference import reference


def test_reference_matches_the_schema():
    page = Path(__file__).parents[2] / "docs" / "config.md"
    assert page.read_text(encoding="utf-8") == reference(), (
        "run: python -m skidway.config.reference > docs/config.md"
    )


def test_starter_is_valid_and_its_comments_show_the_true_defaults(tmp_path):
    def settings(text):
        (tmp_path / "config.yaml").write_text(text, encoding="utf-8")
        return load_config(tmp_path / "config.yaml").scenarios["base"]

    uncommented = re.sub(r"(?m)^( *)# (\w+: [^{])", r"\1\2", starter_config())
    assert "\n  spacing_m: 200" in uncommented
    assert settings(uncommented).model_dump() == settings(starter_config()).model_dump()
