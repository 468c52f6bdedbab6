"""The units in which people read a plan and may state its settings. All arithmetic and records are metric."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

FOOT_M, MILE_KM, ACRE_HA, POUND_KG = 0.3048, 1.609344, 0.40468564224, 0.45359237
FIXED_VOLUMES_M3 = {"m3": 1.0, "ft3": FOOT_M**3, "ccf": 100 * FOOT_M**3, "mcf": 1000 * FOOT_M**3}
OWN_VOLUMES = ("mbf", "ton", "cord")  # whose size depends on species, log rule and moisture
IN_THE_USERS_UNIT = ("volume_per_", "m3_per_unit")  # keys that are read and shown just as they are written
_TIMBER_NAMES = {
    "m3": "m³",
    "ft3": "ft³",
    "ccf": "CCF",
    "mcf": "MCF",
    "mbf": "MBF",
    "ton": "tons",
    "cord": "cords",
}


class Unit(NamedTuple):
    name: str
    size: float  # in the metric unit that it stands for
    word: str  # in keys and column names

    @property
    def one(self) -> str:
        """As in `per acre`."""
        return self.name.removesuffix("s")

    def of(self, metric: Any) -> Any:
        return None if metric is None else metric / self.size

    def say(self, metric: float, decimals: int = 0) -> str:
        return f"{self.of(metric):z,.{decimals}f} {self.name}"


class Units(NamedTuple):
    length: Unit = Unit("m", 1.0, "m")
    distance: Unit = Unit("km", 1.0, "km")
    area: Unit = Unit("ha", 1.0, "ha")
    timber: Unit = Unit("m³", 1.0, "m3")
    earth: Unit = Unit("m³", 1.0, "m3")
    force: Unit = Unit("kN", 1.0, "kn")
    diameter: Unit = Unit("mm", 1.0, "mm")
    mass: Unit = Unit("kg", 1.0, "kg")

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Units":
        """From settings as they are given or stored."""
        stands, units = settings.get("stands") or {}, US if settings.get("units") == "us" else METRIC
        word = stands.get("volume_unit", "m3")
        if word not in OWN_VOLUMES and (word == "m3" or not units.is_us):
            return units
        size = FIXED_VOLUMES_M3.get(word) or stands["m3_per_unit"]
        return units._replace(timber=Unit(_TIMBER_NAMES[word], size, word))

    @property
    def is_us(self) -> bool:
        return self.length != METRIC.length

    def volume(self, m3: float) -> str:
        """A little timber must not read as none."""
        amount = self.timber.of(m3)
        return f"{amount:.2g} {self.timber.name}" if 0 < amount < 10 else self.timber.say(m3)

    def station(self, chainage_m: float) -> str:
        """12+34 is 1,234 feet along a road, and 1+234 as many metres."""
        hundreds, rest = divmod(round(self.length.of(chainage_m)), 100 if self.is_us else 1000)
        return f"{hundreds}+{rest:0{2 if self.is_us else 3}}"

    def of_word(self, word: str, is_earth: bool = False) -> Unit | None:
        """What stands for a metric unit, as a key or a message writes it."""
        square = Unit(f"{self.diameter.name}²", self.diameter.size**2, f"{self.diameter.word}2")
        floor = Unit(f"{self.length.name}²", self.length.size**2, f"{self.length.word}2")
        found = {"m": self.length, "km": self.distance, "ha": self.area, "kn": self.force, "kg": self.mass}
        found |= {
            "m3": self.earth if is_earth else self.timber,
            "mm": self.diameter,
            "mm2": square,
            "m2": floor,
        }
        return found.get(word)

    def renamed(self, key: str) -> tuple[str, float]:
        """A metric key or column in these units, and the size of its new unit in the old."""
        section, dot, name = key.rpartition(".")
        if name.startswith(IN_THE_USERS_UNIT):
            return key, 1.0
        words, size = name.split("_"), 1.0
        for at, word in enumerate(words):
            if (unit := self.of_word(word, is_about_earth(name))) and unit.word != word:
                is_per = "per" in words[:at]
                words[at] = unit.word.removesuffix("s") if is_per else unit.word
                size *= 1 / unit.size if is_per else unit.size
        return section + dot + "_".join(words), size

    def retold(self, message: str, names: Iterable[str] = ()) -> str:
        """A stored message in these units. Paths, quoted words and these `names` are the user's, and stay."""
        if self == METRIC:
            return message
        own = [re.escape(name) for name in names if _QUANTITY.search(name)]
        pattern = re.compile("|".join([*own, _USERS_OWN, _QUANTITY.pattern]), re.MULTILINE)
        return pattern.sub(lambda found: self._restated(found) if found["unit"] else found[0], message)

    def _restated(self, found: re.Match[str]) -> str:
        word = found["unit"].casefold().replace("³", "3")
        unit = self.of_word(word, bool(re.match(r" of (earthwork|cut|fill)", found.string[found.end() :])))
        assert unit
        area = self.area if found["per"] else Unit("", 1.0, "")
        if unit.word == word and area.size == 1:
            return found[0]

        def converted(digits: str) -> str:
            amount = unit.of(float(digits.replace(",", ""))) * area.size
            return f"{amount:,.0f}" if amount >= 20 else f"{amount:.3g}" if amount >= 1 else f"{amount:.2g}"

        start = converted(found["low"]) + found["to"] if found["low"] else ""
        per = f" per {area.one}" if found["per"] else ""
        return f"{start}{converted(found['high'])} {unit.name}{per}"


def is_about_earth(key: str) -> bool:
    return not {"earthwork", "cut", "fill"}.isdisjoint(key.split("_"))


_NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?"
_QUANTITY = re.compile(
    rf"(?<![\w.,])(?:(?P<low>{_NUMBER})(?P<to> to |-))?(?P<high>{_NUMBER}) (?P<unit>km|ha|kN|m[23³]?)"
    r"(?P<per>/ha| per hectare)?(?![\w/\\]|\.\w| per unit)"
)
_USERS_OWN = r"^.*?\.\w{2,8}(?=[:,] )|(?<!\w)'[^'\n]*'(?!\w)"  # up to a file's name; in quotes

METRIC = Units()
US = Units(
    length=Unit("ft", FOOT_M, "ft"),
    distance=Unit("mi", MILE_KM, "mi"),
    area=Unit("acres", ACRE_HA, "acres"),
    timber=Unit("CCF", FIXED_VOLUMES_M3["ccf"], "ccf"),
    earth=Unit("yd³", 27 * FOOT_M**3, "yd3"),
    force=Unit("lb", POUND_KG * 9.80665e-3, "lb"),
    diameter=Unit("in", 25.4, "in"),
    mass=Unit("lb", POUND_KG, "lb"),
)
