import os
import stat

import pytest

from coordinator.commands.output import check_writable, write_whole
from protocol.errors import InputError


def test_a_file_is_replaced_through_its_link_and_keeps_its_mode(tmp_path):
    real, link = tmp_path / "real.html", tmp_path / "link.html"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    write_whole(link, "new å")
    assert (real.read_text("utf-8"), stat.S_IMODE(real.stat().st_mode), link.is_symlink()) == ("new å", 0o640, True)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    target = tmp_path / "report.html"
    target.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match=r"report\.html: cannot write: No space left"):
        write_whole(target, "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("report.html", "old")]


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        check_writable(pipe)
        write_whole(pipe, "page")
        assert reader.read() == "page"
    assert pipe.is_fifo()


@pytest.mark.parametrize(
    ("name", "cause"), [(".", "is a folder"), ("no/a.html", "does not exist"), ("floes.csv", "one of the input files")]
)
def test_a_place_that_will_not_do_is_refused_beforehand(tmp_path, name, cause):
    (tmp_path / "floes.csv").touch()
    with pytest.raises(InputError, match=cause):
        check_writable(tmp_path / name, [tmp_path / "absent.toml", tmp_path / "floes.csv"])


def test_a_folder_that_is_yet_to_be_made_is_not_taken_for_a_file(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        check_writable(f"{tmp_path}/reports/")
