"""Decoding users' text, and wording what is wrong with it."""

import codecs
import difflib
import re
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
    """` Did you mean ...?` with the nearest choice, or nothing."""
    by_case = {choice.casefold(): choice for choice in sorted(choices)}
    nearest = difflib.get_close_matches(word.casefold(), by_case, n=1, cutoff=cutoff)
    return f" Did you mean '{by_case[nearest[0]]}'?" if nearest else ""


def listing(items: Iterable[object], most: int = 12) -> str:
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
