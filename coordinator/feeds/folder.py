"""Watches a folder, or one file, by polling: that works on network shares too, where change events do not."""

import math
import stat
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from coordinator.ice.readers import Reading
from coordinator.ice.readers.formats import load_bytes, read_bytes
from protocol.errors import InputError
from protocol.site import Site

SETTLED_S = 1.0  # unchanged for so long, a file is read up to its last line end
FINISHED_S = 60.0  # and for so long, to its very end
RESTLESS_S = 15.0  # a log that never stops growing is read this often
RETRY_S = 30.0
MAX_FILES = 10_000  # the newest are watched

_UNFINISHED_ENDINGS = ("~", ".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".swp", ".lock", ".bak")
_CLUTTER = ("thumbs.db", "desktop.ini")

_Version = tuple[int, int, int]  # time of change, size, inode


@dataclass
class _File:
    version: _Version
    changed_s: float
    waiting_since_s: float | None  # None once this version has been read
    again_s: float = math.inf
    problem: str = ""
    delivered: set[int] = field(default_factory=set)  # hashes of its fixes


class FolderWatch:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._files: dict[Path, _File] = {}

    @property
    def problem(self) -> str:
        problems = [file.problem for file in self._files.values() if file.problem]
        others = f" (and {len(problems) - 1} more files)" if len(problems) > 1 else ""
        return problems[-1] + others if problems else ""

    def poll(self, root: Path, now_s: float) -> Iterator[Reading]:
        """Yield what is new in each file that is ready, oldest file first. Raises OSError if `root` is gone."""
        versions = _survey(root)
        self._files = {path: self._files.get(path) or _File(version, now_s, now_s) for path, version in versions}
        for path, version in versions:
            file = self._files[path]
            if version != file.version:
                file.version, file.changed_s, file.again_s = version, now_s, math.inf
                file.waiting_since_s = now_s if file.waiting_since_s is None else file.waiting_since_s
            ready = file.waiting_since_s is not None and (
                now_s - file.changed_s >= SETTLED_S or now_s - file.waiting_since_s >= RESTLESS_S
            )
            if (ready or now_s >= file.again_s) and version[1]:
                reading = self._read(path, file, now_s)
                if reading and (ready or reading.fixes):  # a second look at an unchanged file is no sign of life
                    yield reading

    def _read(self, path: Path, file: _File, now_s: float) -> Reading | None:
        file.waiting_since_s, file.again_s = None, now_s + RETRY_S
        try:
            data = load_bytes(path)
            growing = now_s - file.changed_s < FINISHED_S or _version(path) != file.version
            file.again_s = file.changed_s + FINISHED_S if growing else math.inf
            reading = read_bytes(self._site, data, str(path), growing=growing)
        except InputError as error:
            file.problem = str(error)
            return None
        file.problem = ""
        fresh = [fix for fix in reading.fixes if hash(fix) not in file.delivered]
        file.delivered = set(map(hash, reading.fixes))
        return Reading(fresh, reading.skipped, reading.warnings)


def _survey(root: Path) -> list[tuple[Path, _Version]]:
    paths = [root] if root.is_file() else [path for path in root.iterdir() if not _is_clutter(path.name.lower())]
    found = sorted((version, path) for path in paths if (version := _version(path)))
    return [(path, version) for version, path in found[-MAX_FILES:]]


def _is_clutter(name: str) -> bool:
    return name.startswith((".", "~", "#")) or name.endswith(_UNFINISHED_ENDINGS) or name in _CLUTTER


def _version(path: Path) -> _Version | None:
    try:
        status = path.stat()
    except OSError:
        return None  # renamed or removed since the folder was listed
    return (status.st_mtime_ns, status.st_size, status.st_ino) if stat.S_ISREG(status.st_mode) else None
