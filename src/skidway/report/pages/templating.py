"""Pages from templates, each one file with its styles and scripts inside."""

import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from skidway.files import atomic
from skidway.report import palette, text
from skidway.units import Unit, Units

_HERE = Path(__file__).parent
STATUSES = {"optimal": "Proved optimal", "gap_reached": "Gap reached", "time_limit": "Stopped early"}


def write_page(template: str, path: Path, units: Units, **content: Any) -> None:
    """Whatever is not Markup is escaped."""
    environment = Environment(
        loader=FileSystemLoader(_HERE / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (text.number, units.volume, text.money, text.gap_pct, text.count)
    environment.filters |= {function.__name__: function for function in filters}
    environment.filters["of"] = _number_of
    environment.globals |= {"u": units, "embed": _embed, "version": version("skidway"), "palette": palette}
    page = environment.get_template(template).render(statuses=STATUSES, **content)
    with atomic(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def _number_of(metric: float | None, unit: Unit, decimals: int = 0) -> str:
    return text.number(unit.of(metric), decimals)


def _embed(name: str) -> Markup:
    source = (_HERE / name).read_text(encoding="utf-8")
    # Leaflet points at a source map, and at icons for controls that are not used.
    return Markup(re.sub(r"//# sourceMappingURL=.*|(background-image|behavior): url\(.*\);", "", source))
