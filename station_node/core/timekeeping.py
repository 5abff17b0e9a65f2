"""Judges the dock's clock against the monotonic clock and the coordinator's."""

import math
from typing import NamedTuple

from protocol.site import ClockSettings
from station_node.core.memory import ClockMark


class Now(NamedTuple):
    site_s: float
    monotonic_s: float  # real seconds, even on a bench
    standing: bool = False  # a bench's clock has yet to start


class ClockWatch:
    """Holds one belief, the reference: the true site time at monotonic zero.

    Each plan bounds the reference from both sides, whatever the delays were, and moves it only as far as it must. A
    step of the dock's clock leaves it where it was. So one comparison notices a wrong clock, a step, and their repair.
    """

    def __init__(self, settings: ClockSettings, mark: ClockMark | None, machine_boot: str, now: Now) -> None:
        self._speed, self._tolerance_s = settings.speed, settings.tolerance_s
        self._machine_boot = machine_boot
        self._reference_s = self._origin_s(now.site_s, now.monotonic_s)
        self._told_error_s = 0.0
        self._standing = now.standing
        self.checked = False  # against the coordinator, since the machine started
        if mark and machine_boot and mark.machine_boot == machine_boot:
            self._reference_s, self.checked = mark.reference_s, True
        elif mark:
            # The monotonic clock has begun again. A wrong clock is taken to be still wrong, and time never runs back.
            believed_s = now.site_s - (mark.error_s if abs(mark.error_s) > self._tolerance_s else 0.0)
            self._reference_s = self._origin_s(max(believed_s, mark.site_s), now.monotonic_s)

    def follow(self, now: Now) -> bool:
        """Return whether a bench's clock has stood since the last call, which is no fault of the dock's."""
        stood, self._standing = self._standing, now.standing
        if stood:
            self._reference_s = self._origin_s(now.site_s, now.monotonic_s)
        return stood

    def compare(self, plan_sent_s: float, now: Now, echo: tuple[float, float] | None) -> None:
        """`echo` is when a state reached the coordinator, by its clock, and when it left here, by the monotonic one."""
        least_s = self._origin_s(plan_sent_s, now.monotonic_s)
        most_s = self._origin_s(*echo) if echo else math.inf
        # The bounds cross only if the coordinator's own clock stepped forward between them; the later one holds.
        self._reference_s = max(least_s, min(self._reference_s, most_s))
        self.checked = self.checked or echo is not None

    def believed(self, now: Now) -> Now:
        """Return the dock's own time while that is trusted, and else the best estimate."""
        error_s = self._error_s(now)
        return now if abs(error_s) <= self._tolerance_s else Now(now.site_s - error_s, now.monotonic_s)

    def trouble(self, now: Now) -> str:
        error_s = self._error_s(now)
        if abs(error_s) <= self._tolerance_s:
            return ""
        if abs(error_s - self._told_error_s) > self._tolerance_s:  # or the text would change with every reading
            self._told_error_s = error_s
        side = "ahead" if error_s > 0 else "behind"
        return (
            f"the dock's clock is about {abs(self._told_error_s):.0f} s {side}, past the tolerance of"
            f" {self._tolerance_s:g} s; launches are held until it agrees with the coordinator's"
        )

    def mark(self, now: Now) -> ClockMark:
        return ClockMark(
            machine_boot=self._machine_boot if self.checked and not now.standing else "",
            reference_s=self._reference_s,
            error_s=self._error_s(now),
            site_s=self.believed(now).site_s,
        )

    def outdates(self, mark: ClockMark | None, now: Now) -> bool:
        """Return whether a restart from `mark` would misjudge the clock."""
        if mark is None or now.standing:
            return mark is None
        error_s = self._error_s(now)
        moved_s = max(abs(self._reference_s - mark.reference_s), abs(error_s - mark.error_s))
        was_wrong, is_wrong = abs(mark.error_s) > self._tolerance_s, abs(error_s) > self._tolerance_s
        return moved_s > self._tolerance_s / 2 or (is_wrong and not was_wrong)

    def _error_s(self, now: Now) -> float:
        return self._origin_s(now.site_s, now.monotonic_s) - self._reference_s

    def _origin_s(self, site_s: float, monotonic_s: float) -> float:
        return site_s - monotonic_s * self._speed
