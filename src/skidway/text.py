"""Decoding users' text, and wording what is wrong with it."""

import codecs
import difflib
import re
import shlex
import sys
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from skidway.errors import InputError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
GUESSED = "Windows-1252"  # the code page of text that is not UTF-8 and names no other
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_UNIT_SPELLINGS = (
    *("m metre metres meter meters", "km kilometre kilometres kilometer kilometers", "dm", "cm", "mm"),
    *("ft foot feet", "yd yard yards", "mi mile miles", "chain chains", "station stations"),
    *("ha hectare hectares", "ac acre acres", "m2", "km2"),
    *(
        "m3",
        "ft3 cf cuft",
        "yd3 cy",
        "ccf",
        "mcf",
        "bf",
        "mbf",
        "mmbf",
        "t ton tons tonne tonnes",
        "cord cords",
    ),
    *("pct percent", "deg degree degrees", "s sec second seconds", "min minute minutes", "h hr hour hours"),
    *("day days", "month months", "yr year years"),
)
_UNITS = {word: spellings.split()[0] for spellings in _UNIT_SPELLINGS for word in spellings.split()}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


def require_file(path: Path) -> None:
    """Refuse a path that leads nowhere, pointing to what was probably meant."""
    try:
        if path.exists():
            return
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be opened ({error}). Correct the path.") from error
    if any(len(part) == 2 and part[1] == ":" for part in path.parts[1:]):
        raise InputError(f"{path}: there is no such drive here. Give the path relative to the config file.")
    hint = suggestion(path.name, beside)
    raise InputError(f"{path}: file not found.{hint} Correct the path; it is relative to the config file.")


def read_text(path: Path, notes: list[str], encoding: str | None = None) -> str:
    """A file's text, by its byte-order mark, else `encoding`, else UTF-8, else Windows-1252."""
    require_file(path)
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Name a readable file.") from error
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding)
    if encoding is None and raw[:200].count(0) > len(raw[:200]) / 4:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    refusal = f"{path}: is not text in {encoding or 'UTF-8 or ' + GUESSED}. Save it as UTF-8 text."
    try:
        text = raw.decode(encoding) if encoding else raw.decode(errors="surrogateescape")
        # Byte by byte, since a file that was added to on another computer holds both.
        if not encoding and (stray := _NOT_UTF8.search(text)):
            text = _NOT_UTF8.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252"), text)
            sample = text[text.rfind("\n", 0, stray.start()) + 1 :].splitlines()[0][:60]
            notes.append(
                f"{path}: not UTF-8, so read as {GUESSED}. If {sample!r} looks wrong, save as UTF-8."
            )
    except UnicodeError as error:
        raise InputError(refusal) from error
    if "\0" in text:
        raise InputError(refusal)
    return text.lstrip("\ufeff").rstrip("\x1a")


def tidy(text: str) -> str:
    """Text without the differences that nobody can see."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text).translate(_INVISIBLE).replace("\xa0", " ").strip()


def fold(name: str) -> str:
    """A heading without its case, spaces and punctuation: `Volume (m³)` matches `volume_m3`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def suggestion(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str:
    """` Did you mean ...?` with the nearest choice, or nothing. A choice in another unit is never offered."""
    by_case = {choice.casefold(): choice for choice in sorted(choices)}
    near = difflib.get_close_matches(word.casefold(), by_case, n=len(by_case) or 1, cutoff=cutoff)
    near = [choice for choice in near if {"min", "max"} != {_words(word)[0], _words(choice)[0]}]
    if alike := [choice for choice in near if _same_units(word, choice)]:
        return f" Did you mean '{by_case[alike[0]]}'?"
    if near and len(_words(word)) > 1:
        return f" '{by_case[near[0]]}' is in another unit: convert the values before you use it."
    return ""


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).casefold()) or [""]


def _same_units(word: str, choice: str) -> bool:
    """True also if either names no unit, as when it was simply left off; but a unit alone must match."""
    ours, theirs = (
        [_UNITS[part] for part in words[len(words) > 1 :] if part in _UNITS]
        for words in (_words(word), _words(choice))
    )
    if theirs and len(_words(choice)) == 1:
        return ours == theirs
    return not ours or not theirs or ours == theirs[: len(ours)]


def plural(count: int) -> str:
    return "" if count == 1 else "s"


def listing(items: Iterable[object], most: int = 12) -> str:
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def for_the_shell(word: object) -> str:
    """Quoted as this system's shell needs: cmd.exe would keep single quotes as part of a name."""
    if sys.platform != "win32":
        return shlex.quote(str(word))
    return f'"{word}"' if re.search(r"[^\w./:\\-]", str(word)) else str(word)
