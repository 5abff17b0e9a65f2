"""Child processes that can be killed, paused and started again, and that never outlive the bench."""

import os
import signal
import subprocess
import sys
import sysconfig
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import TracebackType
from typing import Self

from protocol.errors import FatalError

STOP_GRACE_S = 5.0
_TAIL_BYTES = 8192
# Its input is a pipe from the bench, which the kernel closes however the bench ends, SIGKILL included.
_REAPER_SCRIPT = "trap '' HUP INT TERM; read line; kill -KILL 0"


def installed_program(name: str) -> str:
    """Return the path of one of the project's commands, from the same installation as this code."""
    user_scripts = sysconfig.get_path("scripts", sysconfig.get_preferred_scheme("user"))
    for folder in (Path(sys.executable).parent, Path(sysconfig.get_path("scripts")), Path(user_scripts)):
        if (folder / name).is_file():
            return str(folder / name)
    raise FatalError(f"{name} is not installed beside {sys.executable}")


class Process:
    """One command, through any number of lives. All that it prints is appended to its log."""

    def __init__(self, name: str, command: Sequence[str | Path], log_path: Path, group_id: int) -> None:
        self.name = name
        self.command = [str(word) for word in command]
        self.log_path = log_path
        self.starts = 0
        self._group_id = group_id
        self._child: subprocess.Popen[bytes] | None = None

    @property
    def pid(self) -> int | None:
        return self._child.pid if self._child and self.running else None

    @property
    def running(self) -> bool:
        return self._child is not None and self._child.poll() is None

    @property
    def exit_status(self) -> int | None:
        """How its last life ended; negative for a signal."""
        return self._child.poll() if self._child else None

    def start(self) -> None:
        if self.running:
            return
        # Under systemd, the bench's own journal and watchdog are not its children's.
        environment = {k: v for k, v in os.environ.items() if k not in ("JOURNAL_STREAM", "NOTIFY_SOCKET")}
        with self.log_path.open("ab") as log:
            self._child = subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=environment,
                process_group=self._group_id,
            )
        self.starts += 1

    def send_signal(self, number: signal.Signals) -> None:
        if self._child:
            self._child.send_signal(number)

    def kill(self) -> None:
        """End it at once, as a power cut would."""
        if self._child:
            self._child.kill()
            self._child.wait()

    def stop(self) -> None:
        """Ask it to end, and kill it if it does not."""
        stop_all([self])

    def wait(self, timeout_s: float) -> int | None:
        """Return its exit status, or None if it still runs."""
        try:
            return self._child.wait(timeout_s) if self._child else None
        except subprocess.TimeoutExpired:
            return None

    def log(self) -> str:
        return self.log_path.read_text(errors="replace") if self.starts else ""

    def last_words(self) -> str:
        with self.log_path.open("rb") as log:
            log.seek(max(0, self.log_path.stat().st_size - _TAIL_BYTES))
            lines = log.read().decode(errors="replace").strip().splitlines()
        return lines[-1] if lines else "it printed nothing"


def stop_all(processes: Iterable[Process]) -> None:
    running = [process for process in processes if process.running]
    for process in running:
        process.send_signal(signal.SIGTERM)
        process.send_signal(signal.SIGCONT)
    give_up_s = time.monotonic() + STOP_GRACE_S
    for process in running:
        if process.wait(max(0.0, give_up_s - time.monotonic())) is None:
            process.kill()


class ProcessGroup:
    """Processes in a group of their own, led by a shell that kills them all once the bench is gone."""

    def __init__(self, log_dir: Path) -> None:
        log_dir.mkdir(parents=True, exist_ok=True)
        self._log_dir = log_dir
        self._members: list[Process] = []
        self._reaper = subprocess.Popen(
            ["/bin/sh", "-c", _REAPER_SCRIPT],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )

    def add(self, name: str, command: Sequence[str | Path]) -> Process:
        """Return a new member, not yet started. It has a log of its own, even if another has its name."""
        namesakes = sum(member.name == name for member in self._members)
        log_path = self._log_dir / (f"{name}.{namesakes + 1}.log" if namesakes else f"{name}.log")
        self._members.append(Process(name, command, log_path, self._reaper.pid))
        return self._members[-1]

    def close(self) -> None:
        try:
            stop_all(self._members)
        finally:
            if self._reaper.returncode is None:
                self._reaper.communicate()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self.close()
