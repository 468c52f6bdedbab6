"""Writing an XML document that any parser will take, whatever the user's names hold."""

from pathlib import Path
from xml.etree.ElementTree import Element, indent, tostring

from skidway.files import atomic
from skidway.report.text import printable


def write_xml(root: Element, path: Path) -> None:
    indent(root, " ")
    document = f'<?xml version="1.0" encoding="UTF-8"?>\n{printable(tostring(root, "unicode"))}\n'
    with atomic(path) as scratch:
        scratch.write_text(document, encoding="utf-8")
