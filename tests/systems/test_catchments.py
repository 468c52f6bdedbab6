"""Remembered catchments against fresh sweeps."""

import io
import tempfile

import pandas as pd
import pytest

from skidway.network.patches import catchments, shelf
from skidway.network.patches.sweeps import sweep_each
from tests.network.land import hillside, make_land
from tests.systems.test_plans import QUICK
from tests.systems.woods import FORWARDER, SKIDDER, exits, planned, stand


def test_remembering_saves_sweeps_and_changes_no_leg(tmp_path, monkeypatch):
    given = {"stands": stand(400, 300, 800, 600), "exits": exits((300, 450))}
    land = make_land(tmp_path, hillside(0.38), QUICK | {"systems": {"s": SKIDDER, "f": FORWARDER}}, **given)
    swept = []

    def counted(going, goals, chosen):
        swept.append(len(chosen))
        return sweep_each(going, goals, chosen)

    monkeypatch.setattr(catchments, "sweep_each", counted)
    monkeypatch.setattr(shelf, "MOST_BYTES", 50_000)  # Some go to the file.
    candidates, network, plan, _ = planned(land)
    with_memory = sum(swept)
    assert len(candidates.links) > len(land.candidates.links)  # Links changed between the stages.

    swept.clear()
    monkeypatch.setattr(shelf.Shelf, "offer", lambda *_: None)
    _, fresh_network, fresh_plan, _ = planned(land)
    pd.testing.assert_frame_equal(network.harvest.legs, fresh_network.harvest.legs, check_exact=True)
    assert plan.total_cost == fresh_plan.total_cost
    assert with_memory < 0.7 * sum(swept)


class SmallDisk(io.BytesIO):
    """It takes five bytes. Then it writes short or refuses, as systems differ."""

    refuses = False

    def write(self, data):
        if self.refuses and self.tell() + len(data) > 5:
            raise OSError(28, "No space left on device")
        return super().write(data[: 5 - self.tell()])


@pytest.mark.parametrize("refuses", [False, True])
def test_what_a_full_disk_cannot_hold_is_not_remembered(monkeypatch, refuses):
    monkeypatch.setattr(shelf, "MOST_BYTES", 2)
    monkeypatch.setattr(SmallDisk, "refuses", refuses)
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: SmallDisk())
    kept, offers = shelf.Shelf(), [{b"a": b"12"}, {b"b": b"3", b"c": b"45"}, {b"d": b"678"}, {b"e": b"90"}]
    for items in offers:
        kept.offer(items)
    found = {key: kept[key] for items in offers for key in items if key in kept}
    assert found == {b"a": b"12", b"b": b"3", b"c": b"45", b"e": b"90"}
