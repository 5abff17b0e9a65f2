"""Why a threat has no sortie, in words for the ice watch. Any policy can use it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from coordinator.scheduling.problem import Booking, Dock, Problem, Slot, Task
from coordinator.scheduling.sortie import full_s, range_km, reach
from coordinator.scheduling.window import cut_pieces, launch_window
from protocol.clock import format_minute
from protocol.trip import scan_duration_s

_MAX_STATIONS_NAMED = 4
_MAX_FLOES_NAMED = 3


def explain(problem: Problem, abandoned: Iterable[Task], bookings: Iterable[Booking]) -> dict[str, str]:
    """Return, by floe, what stood in the way at each station, given the bookings that the policy did make.

    A reason reads on from "F0001 is abandoned: ", and has no closing stop.
    """
    tasks = list(abandoned)
    if not tasks:
        return {}
    by_station = defaultdict(list)
    for booking in sorted(bookings, key=lambda booking: booking.launch_s):
        by_station[booking.station].append(booking)
    return {task.floe: _reason(problem, task, by_station) for task in tasks}


def is_past_hope(problem: Problem, task: Task) -> bool:
    """Whether not even an idle vehicle could scan it. An earlier reason for giving it up then says more than a new."""
    return not any(
        reach(task, dock.place_km, slot.spec).first_sortie(problem.now_s)
        for dock in problem.docks
        for slot in dock.slots
    )


def _reason(problem: Problem, task: Task, by_station: Mapping[str, Sequence[Booking]]) -> str:
    forecast, now_s = task.forecast, problem.now_s
    deadline_s = forecast.deadline_s
    if deadline_s is None:
        return "it is not expected to reach the safety zone"
    if deadline_s <= now_s:
        verb = "reached" if forecast.breached else "was due at"
        return f"it {verb} the safety zone at {format_minute(deadline_s)}, so it is too late to scan it"
    if task.not_before_s >= min(deadline_s, task.not_after_s):
        return f"another order holds it until {format_minute(task.not_before_s)}, too late for a new sortie"
    course_km = [forecast.track.at(now_s + (deadline_s - now_s) * share) for share in (0, 0.5, 1)]
    docks = sorted(problem.docks, key=lambda dock: min(abs(place_km - dock.place_km) for place_km in course_km))
    parts = [f"no sortie was found that is home by {format_minute(min(deadline_s, task.not_after_s))}"]
    for dock in docks[:_MAX_STATIONS_NAMED]:
        parts.append(f"At {dock.name}, {_obstacle(dock, task, deadline_s, now_s, by_station.get(dock.name, ()))}")
    if (others := len(docks) - _MAX_STATIONS_NAMED) > 0:
        parts.append(f"{others} more {'station lies' if others == 1 else 'stations lie'} further from its path")
    return ". ".join(parts)


def _obstacle(dock: Dock, task: Task, deadline_s: float, now_s: float, bookings: Sequence[Booking]) -> str:
    trouble = dock.trouble.rstrip(".")
    if not dock.slots:
        return f"no vehicle can be used ({trouble})" if trouble else "no vehicle can be used"
    able = [slot for slot in dock.slots if reach(task, dock.place_km, slot.spec).first_sortie(now_s)]
    obstacle = _busy(dock, able, task, bookings) if able else _out_of_reach(dock, task, deadline_s, now_s)
    return f"{obstacle} ({trouble})" if trouble else obstacle


def _out_of_reach(dock: Dock, task: Task, deadline_s: float, now_s: float) -> str:
    windows = [window for slot in dock.slots if (window := reach(task, dock.place_km, slot.spec).window)]
    if windows:
        return f"the last launch that could be home in time was at {format_minute(max(w[-1][1] for w in windows))}"
    forecast = task.forecast
    spec = max((slot.spec for slot in dock.slots), key=lambda spec: range_km(spec, forecast.diameter_m))
    if range_km(spec, forecast.diameter_m) <= 0:
        return "the scan alone takes more than a full battery"
    span_s = max(now_s, task.not_before_s), min(deadline_s, task.not_after_s)
    pieces = cut_pieces(forecast.track, scan_duration_s(spec, forecast.diameter_m), *span_s)
    if launch_window(pieces, dock.place_km, spec.speed_m_s / 1000, float("inf")):
        return "it does not come within battery range in time"
    return "even a launch at once would be home too late"


def _busy(dock: Dock, able: Sequence[Slot], task: Task, bookings: Sequence[Booking]) -> str:
    closes_s = {slot.name: window[-1][1] for slot in able if (window := reach(task, dock.place_km, slot.spec).window)}
    last_s = max(closes_s.values(), default=able[0].ready_s)
    needs = f"it needs a launch by {format_minute(last_s)}"
    rivals = [booking for booking in bookings if booking.launch_s <= closes_s.get(booking.vehicle, -float("inf"))]
    taken = {booking.vehicle for booking in rivals}
    spare = [slot for slot in able if slot.name not in taken]
    for slot in spare:
        if full_s(slot) <= closes_s.get(slot.name, -float("inf")):
            return f"{needs}; {slot.name} would be ready, but the policy did not choose it"
    causes = [f"{_names([booking.floe for booking in rivals])} booked first"] if rivals else []
    if away := [slot.name for slot in spare if slot.ready_s > last_s]:
        causes.append(f"{_names(away)} not back by then")
    if charging := [slot.name for slot in spare if slot.ready_s <= last_s]:
        causes.append(f"{_names(charging)} not charged by then")
    return f"{needs}, but {' and '.join(causes)}"


def _names(names: Sequence[str]) -> str:
    """Return a list as the subject of a sentence, with its verb."""
    if len(names) == 1:
        return f"{names[0]} is"
    if len(names) > _MAX_FLOES_NAMED + 1:
        names = [*names[:_MAX_FLOES_NAMED], f"{len(names) - _MAX_FLOES_NAMED} more"]
    return f"{', '.join(names[:-1])} and {names[-1]} are"
