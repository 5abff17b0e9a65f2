"""Shows a run on stderr: a live table on a terminal, and a line for each event anywhere else."""

import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from firmware_sim.bench.picture import FloeView, Picture
from firmware_sim.bench.score import Flight
from protocol.cli import one_line
from protocol.clock import format_minute, parse_time

PROGRESS_EVERY_S = 10.0
_BATTERY_CELLS = 10
_MAX_ALARMS = 2
_TABLE_HEAD_LINES = 2
_STYLES = {
    **dict.fromkeys(("abandoned", "hazard", "silent", "unheard", "fault", "overdue", "lost"), "bold red"),
    **dict.fromkeys(("scanned", "ready", "up"), "green"),
    **dict.fromkeys(("under way", "away"), "cyan"),
}

log = logging.getLogger(__name__)


class Moment(NamedTuple):
    now_s: float
    share_done: float
    threats: int
    covered: int
    picture: Picture | None
    flights: Sequence[Flight]

    @property
    def headline(self) -> str:
        handoffs = f", {self.picture.handoffs} hand-offs" if self.picture else "; the coordinator does not answer"
        return (
            f"{format_minute(self.now_s)}: {self.share_done:.0%} played, "
            f"{self.covered} of {self.threats} threats covered{handoffs}"
        )


@contextmanager
def open_view() -> Iterator[Callable[[Moment], None]]:
    console = Console(file=sys.stderr)
    if not sys.stderr.isatty() or console.is_dumb_terminal:
        yield _Narrator().tell
        return
    handlers = [handler for handler in logging.getLogger().handlers if isinstance(handler, logging.StreamHandler)]
    with Live(console=console, auto_refresh=False, redirect_stdout=False) as live:
        # Rich has put its own stderr in place, which prints above the table and not through it.
        streams = [handler.setStream(sys.stderr) for handler in handlers]
        try:
            yield lambda moment: live.update(draw(moment, console.height), refresh=True)
        finally:
            for handler, stream in zip(handlers, streams, strict=True):
                handler.setStream(stream or handler.stream)


class _Narrator:
    def __init__(self) -> None:
        self._told: set[tuple[str, ...]] = set()
        self._handoffs = 0
        self._progress_s = time.monotonic()

    def tell(self, moment: Moment) -> None:
        for flight in moment.flights:
            who, floe = flight.vehicle, flight.floe
            self._once(("left", who, flight.launch), flight.launch_s, f"{who} left for {floe}")
            if flight.back:
                self._once(("back", who, flight.launch), flight.back_s, f"{who} is back: {floe} {flight.outcome}")
        if picture := moment.picture:
            for floe_view in picture.floes:
                if floe_view.state == "abandoned":
                    text = f"{floe_view.name} is abandoned: {floe_view.reason}"
                    self._once(("abandoned", floe_view.name), moment.now_s, text)
            for alarm in picture.alarms:
                if alarm.active and alarm.kind != "abandoned":
                    self._once(("alarm", alarm.kind, alarm.subject), moment.now_s, f"alarm: {alarm.text}")
            if picture.handoffs > self._handoffs:
                self._handoffs = picture.handoffs
                log.info("%s: a floe is handed off (%d so far)", format_minute(moment.now_s), picture.handoffs)
        if time.monotonic() >= self._progress_s + PROGRESS_EVERY_S:
            self._progress_s = time.monotonic()
            log.info("%s", moment.headline)

    def _once(self, key: tuple[str, ...], time_s: float, text: str) -> None:
        if key not in self._told:
            self._told.add(key)
            log.info("%s: %s", format_minute(time_s), text)


def draw(moment: Moment, height: int) -> Group:
    """Fit the picture into so many lines. Every cell is a `Text`, so that no name is taken for markup."""
    headline = _cell(moment.headline, "bold")
    if (picture := moment.picture) is None:
        return Group(headline)
    alarms = [_cell(f"! {a.text}", "red") for a in picture.alarms if a.active and a.kind != "abandoned"][:_MAX_ALARMS]
    vehicles = list(_vehicle_rows(picture))
    threats = [_threat_row(floe) for floe in picture.floes if floe.deadline or floe.state != "watching"]
    room = max(height - 4 - len(alarms) - 2 * _TABLE_HEAD_LINES, 2)
    vehicle_room = min(len(vehicles), max(room // 2, room - len(threats)))
    return Group(
        headline,
        Text(),
        _table(("dock", "link", "vehicle", "phase", "battery", "floe"), vehicles, vehicle_room),
        Text(),
        _table(("threat", "deadline", "state", "plan or reason"), threats, room - vehicle_room),
        *alarms,
    )


def _vehicle_rows(picture: Picture) -> Iterator[Sequence[str]]:
    errands = {sortie.vehicle: sortie.floe for sortie in picture.sorties if sortie.stage == "under way"}
    for dock in picture.docks:
        for number, vehicle in enumerate(dock.vehicles):
            share = min((vehicle.battery_kwh or 0) / (vehicle.capacity_kwh or 1), 1)
            bar = f"{'#' * round(share * _BATTERY_CELLS):.<{_BATTERY_CELLS}} {share:4.0%}"
            where = ("", "") if number else (dock.name, dock.link)
            battery = "" if vehicle.battery_kwh is None or vehicle.name in errands else bar  # unheard while away
            yield *where, vehicle.name, vehicle.phase, battery, errands.get(vehicle.name, "")


def _threat_row(floe: FloeView) -> Sequence[str]:
    deadline = format_minute(parse_time(floe.deadline)).removesuffix(" UTC") if floe.deadline else ""
    if floe.sortie and floe.state == "planned":
        return (
            floe.name,
            deadline,
            floe.state,
            f"{floe.sortie.vehicle}, {format_minute(parse_time(floe.sortie.launch))}",
        )
    return floe.name, deadline, floe.state, floe.reason


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]], room: int) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, expand=True)
    for heading in headings:
        table.add_column(heading, no_wrap=True, ratio=1 if heading == headings[-1] else None)
    shown = rows if len(rows) <= room else rows[: max(room - 1, 0)]
    for row in shown:
        table.add_row(*(_cell(text, _STYLES.get(text, "")) for text in row))
    if len(shown) < len(rows):
        table.add_row(_cell(f"{len(rows) - len(shown)} more", "dim"))
    return table


def _cell(text: str, style: str) -> Text:
    return Text(one_line(text), style=style, no_wrap=True, overflow="ellipsis")
