"""The launch window [L, U]: when a full vehicle has the energy for a floe and is home in time.

The work is done in terms of the moment m at which vehicle and floe meet. With d(m) the floe's distance from the dock,
the launch is at m - d(m) / speed and the vehicle covers d(m) + d(m + scan). Cut time wherever the track bends, at m or
at m + scan, and on each piece both the distance covered and the time of return are convex in m.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from protocol.trip import Track

# Spans of launch times, in order. Straight drift gives one at most; a curved track may leave and re-enter range.
Window = tuple[tuple[float, float], ...]

_TOLERANCE_KM = 1e-9
_MAX_NEWTON_STEPS = 60
_JOIN_S = 1e-3


class Piece(NamedTuple):
    """A span of meeting times over which the scan's first and last places both move straight."""

    start_s: float
    length_s: float
    meet_km: complex
    meet_km_s: complex
    leave_km: complex
    leave_km_s: complex


def cut_pieces(track: Track, scan_s: float, from_s: float, until_s: float) -> list[Piece]:
    """Cover the meetings from `from_s` whose scan ends by `until_s`."""
    last_s = until_s - scan_s
    if last_s <= from_s:
        return []
    bends_s = (float(time_s) - shift_s for time_s in track.times_s[1:-1] for shift_s in (0.0, scan_s))
    cuts_s = sorted({from_s, last_s, *(bend_s for bend_s in bends_s if from_s < bend_s < last_s)})
    points = [(cut_s, complex(track.at(cut_s)), complex(track.at(cut_s + scan_s))) for cut_s in cuts_s]
    return [
        Piece(
            start_s, length_s, meet_km, (next_meet_km - meet_km) / length_s, leave_km, (next_km - leave_km) / length_s
        )
        for (start_s, meet_km, leave_km), (end_s, next_meet_km, next_km) in pairwise(points)
        if (length_s := end_s - start_s) > _JOIN_S / 10
    ]


def launch_window(pieces: Sequence[Piece], dock_km: complex, speed_km_s: float, range_km: float) -> Window:
    """Return the launches, from the first piece on, that cover at most `range_km` and are home by the pieces' limit."""
    if not pieces:
        return ()
    last_s = pieces[-1].start_s + pieces[-1].length_s
    spans: list[tuple[float, float]] = []
    # A vehicle takes its first chance to meet the floe, so launches up to this one belong to earlier pieces.
    taken_s = pieces[0].start_s
    for start_s, length_s, meet_km, meet_km_s, leave_km, leave_km_s in pieces:
        meet_km -= dock_km
        length_s = min(length_s, _escape_s(meet_km, meet_km_s, speed_km_s))
        if length_s < 0:
            continue
        path = (meet_km, meet_km_s, leave_km - dock_km, leave_km_s)
        limits = (range_km, (last_s - start_s) * speed_km_s, speed_km_s)
        if (first_s := _nearest_fit_s(path, limits, 0.0, length_s)) is not None:
            final_s = _nearest_fit_s(path, limits, length_s, first_s) or first_s
            opens_s, closes_s = (
                start_s + at_s - abs(meet_km + meet_km_s * at_s) / speed_km_s for at_s in (first_s, final_s)
            )
            opens_s = max(opens_s, taken_s)
            if spans and opens_s - spans[-1][1] < _JOIN_S and closes_s >= opens_s:
                spans[-1] = (spans[-1][0], closes_s)
            elif closes_s >= opens_s:
                spans.append((opens_s, closes_s))
        taken_s = max(taken_s, start_s + length_s - abs(meet_km + meet_km_s * length_s) / speed_km_s)
    return tuple(spans)


def _escape_s(place_km: complex, velocity_km_s: complex, speed_km_s: float) -> float:
    """Return how long until the floe draws away from the dock faster than the vehicle can follow."""
    drift_km_s = abs(velocity_km_s)
    if drift_km_s <= speed_km_s:
        return math.inf
    along_across_km = place_km * velocity_km_s.conjugate() / drift_km_s
    escape_km = abs(along_across_km.imag) * speed_km_s / math.sqrt(drift_km_s**2 - speed_km_s**2)
    return (escape_km - along_across_km.real) / drift_km_s


def _nearest_fit_s(
    path: tuple[complex, complex, complex, complex], limits: tuple[float, float, float], from_s: float, to_s: float
) -> float | None:
    """Return the first moment on the way from `from_s` to `to_s` that meets both limits.

    Newton's method, started outside, never steps over the root of a convex function.
    """
    meet_km, meet_km_s, leave_km, leave_km_s = path
    range_km, home_km, speed_km_s = limits
    at_s = from_s
    for _ in range(_MAX_NEWTON_STEPS):
        out, back = meet_km + meet_km_s * at_s, leave_km + leave_km_s * at_s
        out_km, back_km = abs(out), abs(back)
        too_far_km, too_late_km = out_km + back_km - range_km, back_km + speed_km_s * at_s - home_km
        excess_km = max(too_far_km, too_late_km)
        if excess_km <= _TOLERANCE_KM:
            return at_s
        slope_km_s = (back.conjugate() * leave_km_s).real / (back_km or 1)
        slope_km_s += (out.conjugate() * meet_km_s).real / (out_km or 1) if too_far_km > too_late_km else speed_km_s
        if slope_km_s * (to_s - at_s) >= 0 or excess_km > -slope_km_s * (to_s - at_s):
            return None
        at_s -= excess_km / slope_km_s
    return None
