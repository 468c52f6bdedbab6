"""The config file. Names load on first use, so that commands which need no config start quickly."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from skidway.config.loader import Config, config_from_mapping, load_config
    from skidway.config.reference import starter_config
    from skidway.config.yaml_file import read_yaml

__all__ = ["Config", "config_from_mapping", "load_config", "read_yaml", "starter_config"]
_HOMES = {"read_yaml": "yaml_file", "starter_config": "reference"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'loader')}"), name)
