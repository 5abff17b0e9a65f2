"""Tells floes apart behind a radar's target numbers, which it hands out again and again."""

import re
from dataclasses import dataclass

from msgspec import Struct

from coordinator.ice.fix import Fix
from coordinator.ice.readers.reading import UNKNOWN_SIZE, Findings
from protocol.clock import format_time

MAX_TARGETS = 10_000
LONG_SILENCE_S = 6 * 3600  # counts as a loss, though the radar never said so
SLACK_KM = 0.5
SLACK_SHARE_OF_RANGE = 0.03  # a bearing may be out by a degree or two
REGAINED_KM = 0.3  # a lost target that comes back this near to where it should be is the same floe
DRIFT_DOUBT_M_S = 0.05


class Plot(Struct, frozen=True, gc=False):
    """One report of a target."""

    line: int
    time_s: float
    place_km: complex
    velocity_m_s: complex | None


@dataclass(slots=True)
class _Target:
    floe: str
    latest: Plot
    drift_m_s: complex | None = None  # as last reported: a TLL, which gives none, often follows each TTM
    lost: bool = False
    doubted: Plot | None = None  # out of the floe's reach: a false echo, or the number's next owner


class RadarTargets:
    """A floe is named by talker, number and first time, as `RA07-20300301T235810`, so no name is used twice."""

    def __init__(self, max_drift_m_s: float, prefix: str = "") -> None:
        self._max_drift_m_s = max_drift_m_s
        self._prefix = prefix
        self._targets: dict[str, _Target] = {}

    def resume(self, fix: Fix) -> None:
        """Take up a floe that an earlier run named; fixes of other floes are ignored."""
        if match := re.fullmatch(rf"{re.escape(self._prefix)}(\w+)-\d{{8}}T\d{{6}}", fix.floe):
            known = self._targets.get(match[1])
            if known is None or known.latest.time_s < fix.time_s:
                plot = Plot(0, fix.time_s, fix.place_km, fix.velocity_m_s)
                self._remember(match[1], _Target(fix.floe, plot, fix.velocity_m_s))

    def plot(self, number: str, plot: Plot, findings: Findings) -> None:
        target = self._targets.get(number)
        if target and (doubted := target.doubted):
            target.doubted = None
            if self._in_reach(target.latest, plot):
                distance_km = abs(doubted.place_km - target.latest.place_km)
                findings.skip(doubted.line, f"target {number} jumps {distance_km:.1f} km and back")
            else:
                target = self._start(number, doubted, findings)
        if target is None:
            self._start(number, plot, findings)
        elif target.lost or abs(plot.time_s - target.latest.time_s) > LONG_SILENCE_S:
            if _regained(target, plot):
                _extend(target, plot, findings)
            else:
                self._start(number, plot, findings)
        elif self._in_reach(target.latest, plot):
            _extend(target, plot, findings)
        else:
            target.doubted = plot

    def lose(self, number: str, findings: Findings) -> None:
        if target := self._targets.get(number):
            if target.doubted:
                target = self._start(number, target.doubted, findings)
            target.lost = True

    def settle(self, findings: Findings) -> None:
        """Stop waiting for second opinions: each doubted plot is a new floe."""
        for number, target in list(self._targets.items()):
            if target.doubted:
                self._start(number, target.doubted, findings)

    def _in_reach(self, latest: Plot, plot: Plot) -> bool:
        drift_km = self._max_drift_m_s * abs(plot.time_s - latest.time_s) / 1000
        return abs(plot.place_km - latest.place_km) <= SLACK_KM + SLACK_SHARE_OF_RANGE * abs(plot.place_km) + drift_km

    def _start(self, number: str, plot: Plot, findings: Findings) -> _Target:
        first_seen = re.sub("[-:]", "", format_time(plot.time_s)[:19])
        target = _Target(f"{self._prefix}{number}-{first_seen}", plot)
        self._remember(number, target)
        _extend(target, plot, findings)
        return target

    def _remember(self, number: str, target: _Target) -> None:
        self._targets.pop(number, None)
        self._targets[number] = target
        if len(self._targets) > MAX_TARGETS:
            del self._targets[next(iter(self._targets))]


def _regained(target: _Target, plot: Plot) -> bool:
    span_s = plot.time_s - target.latest.time_s
    expected_km = target.latest.place_km + (target.drift_m_s or 0) * span_s / 1000
    return abs(plot.place_km - expected_km) <= REGAINED_KM + DRIFT_DOUBT_M_S * min(abs(span_s), LONG_SILENCE_S) / 1000


def _extend(target: _Target, plot: Plot, findings: Findings) -> None:
    target.latest, target.lost = plot, False
    place, velocity = plot.place_km, plot.velocity_m_s
    if velocity is not None:
        target.drift_m_s = velocity
    drift = (None, None) if velocity is None else (velocity.real, velocity.imag)
    findings.add(plot.line, Fix(target.floe, plot.time_s, place.real, place.imag, UNKNOWN_SIZE, *drift))
