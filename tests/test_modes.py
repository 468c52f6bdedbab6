import pandas as pd
import pytest

from skidway.config.settings import Settings
from skidway.model import Network


def test_an_unknown_mode_is_an_error():
    nodes = pd.DataFrame({"node": ["a", "b"], "volume_m3": [1.0, 0.0], "is_exit": [False, True]})
    ways = pd.DataFrame({"from": ["a"], "to": ["b"], "mode": "flume", "length_m": 1.0, "carry_per_m3": 1.0})
    with pytest.raises(ValueError, match="'flume' is not a mode"):
        Network(nodes, ways)
    with pytest.raises(ValueError, match="'flume' is not a mode"):
        Settings(inputs={}).limits("flume")
