"""Build the zip that QGIS installs: python plugin/pack.py dist/skidway_qgis.zip"""

import sys
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

PLUGIN = Path(__file__).with_name("skidway_qgis")


def pack(path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    files = [file for file in sorted(PLUGIN.iterdir()) if file.suffix in (".py", ".svg", ".txt")]
    with ZipFile(path, "w", ZIP_DEFLATED, strict_timestamps=False) as archive:
        for file in (*files, PLUGIN.parents[1] / "LICENSE"):
            archive.write(file, f"{PLUGIN.name}/{file.name}")
    print(f"Wrote {path}. In QGIS: Plugins > Manage and Install Plugins > Install from ZIP.")


if __name__ == "__main__":
    pack(Path(sys.argv[1] if len(sys.argv) > 1 else "dist/skidway_qgis.zip"))
