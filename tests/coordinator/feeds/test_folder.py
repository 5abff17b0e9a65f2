from itertools import count

import pytest

from coordinator.feeds.folder import FINISHED_S, RESTLESS_S, SETTLED_S, FolderWatch
from tests.support import make_site

HEADER = "floe,time,east_km,north_km,diameter_m\n"


def row(name):
    return f"{name},2030-03-14,1,2,1250\n"


class Watched:
    def __init__(self, folder):
        self.folder, self.watch, self.now_s = folder, FolderWatch(make_site()), 0.0

    def poll(self, after_s):
        self.now_s += after_s
        return [(fix.floe, fix.diameter_m) for got in self.watch.poll(self.folder, self.now_s) for fix in got.fixes]

    def save(self, text, name="ice.csv"):
        (self.folder / name).write_text(text)
        return self.poll(0) + self.poll(SETTLED_S)


@pytest.fixture
def watched(tmp_path):
    return Watched(tmp_path)


def test_a_file_saved_again_gives_only_what_is_new(watched):
    assert watched.save(HEADER + row("A")) == [("A", 1250)]
    assert watched.save("") == []
    assert watched.save(HEADER + row("B") + row("A")) == [("B", 1250)]
    assert watched.poll(10 * FINISHED_S) == []


def test_a_writer_that_stalls_within_a_number_is_waited_for(watched):
    assert watched.save(HEADER + row("A") + row("B")[:-3]) == [("A", 1250)]
    assert watched.save(HEADER + row("A") + row("B")) == [("B", 1250)]


def test_a_last_line_without_a_line_end_is_read_in_the_end(watched):
    assert watched.save(HEADER + row("A").rstrip()) == []
    assert watched.poll(FINISHED_S) == [("A", 1250)]


def test_a_file_that_never_rests_is_still_read(watched):
    text, names = HEADER, count()
    while watched.now_s <= RESTLESS_S + 1:
        (watched.folder / "ice.csv").write_text(text := text + row(next(names)))
        if watched.poll(SETTLED_S / 2):
            return
    pytest.fail("the file was never read")


def test_a_bad_file_is_a_problem_until_it_is_mended_or_removed_and_holds_up_no_other(watched):
    assert watched.save('{"features": [', "half.geojson") == []
    assert watched.save(HEADER + row("A")) == [("A", 1250)]
    assert "half.geojson: line 1" in watched.watch.problem
    (watched.folder / "half.geojson").unlink()
    watched.poll(1)
    assert watched.watch.problem == ""


@pytest.mark.parametrize("name", [".ice.csv.x1", "~$ice.xlsx", "ice.csv.part"])
def test_temporary_files_are_left_alone(watched, name):
    assert watched.save(HEADER + row("A"), name) == []
