import pytest

from skidway.audit.records.folders import FORMATS
from tests.audit.stored import unpack


@pytest.fixture
def stored(tmp_path):
    """Results in the present format, far from where they were made, and free to edit."""
    return unpack(max(FORMATS), tmp_path / "Forêt [moved]")
