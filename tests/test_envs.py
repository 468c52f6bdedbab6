"""envs/ must not drift from pyproject.toml."""

import tomllib
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]


def test_the_conda_environment_asks_for_the_same():
    listed = yaml.safe_load((ROOT / "envs/skidway.yaml").read_text())["dependencies"]
    as_on_pypi = {line.replace("-minimal", "").replace("-base", "") for line in listed}
    assert as_on_pypi == {
        f"python{PROJECT['requires-python']}",
        "pip",
        *PROJECT["dependencies"],
        *EXTRAS["slurm"],
    }


def test_every_requirement_is_pinned_within_its_range():
    lines = (ROOT / "envs/requirements.txt").read_text().splitlines()
    pins = {canonicalize_name(name): version for name, version in (line.split("==") for line in lines)}
    for requirement in map(Requirement, [*PROJECT["dependencies"], *EXTRAS["slurm"], *EXTRAS["dev"]]):
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier, requirement
