import pytest

from skidway.planning.refining import refiner


@pytest.fixture(scope="module", autouse=True)
def fewest_rounds():
    """These forests are small, so their answers must be found in the fewest rounds that any forest gets."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(refiner, "MOST_ROUNDS", refiner.FEWEST_ROUNDS)
        yield
