"""The config file. Names load on first use, so that commands which need no config start quickly."""

from typing import TYPE_CHECKING

from skidway.lazy import names_from

if TYPE_CHECKING:
    from skidway.config.loader import Config, config_from_mapping, load_config
    from skidway.config.starter import starter_config
    from skidway.config.yaml_file import read_yaml

__all__ = ["Config", "config_from_mapping", "load_config", "read_yaml", "starter_config"]
__getattr__ = names_from(
    __name__, dict.fromkeys(__all__, "loader") | {"read_yaml": "yaml_file", "starter_config": "starter"}
)
