import shutil
from contextlib import closing
from pathlib import Path

import pytest

from protocol.database import StorageError
from station_node.store import Store
from tests.station_node.rig import Rig, make_order
from tests.support import HOUR_S

# Written by the first release. Never write it again: add another beside it.
SAMPLE = Path(__file__).with_name("samples") / "node-v1.db"


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(SAMPLE, tmp_path / "north.db"))


def read(path):
    with closing(Store(path)) as store:
        return store.open()


def test_a_database_of_the_first_release_is_read_and_flown(path):
    memory = read(path)
    assert [(flight.order, flight.ended) for flight in memory.flights] == [("home", True), ("out", False)]
    assert memory.learned["north-1"].consumption_ratios == pytest.approx((1, 1.25))
    rig = Rig(vehicles=2, memory=memory)
    rig.plan(*memory.plan.orders)
    assert [(result.order, result.outcome) for result in rig.state.results] == [("home", "scanned"), ("out", "aborted")]
    assert (rig.status("far").stage, rig.status("later").stage) == ("refused", "waiting")
    rig.run(10 * HOUR_S)
    assert rig.flown == ["later"]


def test_every_save_reads_back_whole_and_the_file_does_not_grow(tmp_path):
    rig, path = Rig(speed=5000), tmp_path / "north.db"
    with closing(Store(path)) as store:
        store.open()
        for number in range(40):
            rig.plan(make_order(f"o{number}", rig.time_s + HOUR_S), confirmed=(f"o{number - 1}",))
            for _ in range(3):
                rig.run(HOUR_S)
                store.save(rig.memory)
    assert (len(rig.flights), read(path)) == (40, rig.memory)
    assert path.stat().st_size < 40_000


def test_a_flipped_bit_in_a_row_is_damage(path):
    damaged = path.read_bytes().replace(b"floe-later", b"floe-latex")
    path.write_bytes(damaged)
    with closing(Store(path)) as store:
        assert store.open() is None
        with pytest.raises(StorageError, match="damaged"):
            store.save(Rig().memory)
    assert path.read_bytes() == damaged
