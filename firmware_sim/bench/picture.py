"""The part of the coordinator's picture that the bench reads, through the same API as any other client."""

import http.client
import threading
import time
from contextlib import closing

import msgspec
from msgspec import Struct

from firmware_sim.bench.broker import LOOPBACK

ANSWER_TIMEOUT_S = 10.0
LOOK_EVERY_S = 0.4
_REST_PER_LOOK = 4  # so that looking takes at most a fifth of a busy coordinator's time


class SortieView(Struct, frozen=True):
    floe: str
    station: str
    vehicle: str
    stage: str
    launch: str


class FloeView(Struct, frozen=True):
    name: str
    state: str
    reason: str
    deadline: str | None
    breached: bool
    sortie: SortieView | None


class VehicleView(Struct, frozen=True):
    name: str
    phase: str
    battery_kwh: float | None
    capacity_kwh: float


class DockView(Struct, frozen=True):
    name: str
    link: str
    troubles: list[str]
    vehicles: list[VehicleView]


class AlarmView(Struct, frozen=True):
    kind: str
    subject: str
    text: str
    active: bool


class Picture(Struct, frozen=True):
    handoffs: int
    floes: list[FloeView]  # the most urgent first
    docks: list[DockView]
    sorties: list[SortieView]
    alarms: list[AlarmView]

    def floe(self, name: str) -> FloeView | None:
        return next((floe for floe in self.floes if floe.name == name), None)

    def unheard(self) -> list[str]:
        """Return the docks, and the vehicles of the other docks, that have not reported."""
        return [
            name
            for dock in self.docks
            for name in ([v.name for v in dock.vehicles if v.phase == "unheard"] if dock.link == "up" else [dock.name])
        ]


def fetch_picture(port: int) -> Picture | None:
    """Return None while the coordinator does not answer."""
    try:
        with closing(http.client.HTTPConnection(LOOPBACK, port, timeout=ANSWER_TIMEOUT_S)) as connection:
            connection.request("GET", "/api/v1/picture")
            response = connection.getresponse()
            body = response.read()
    except (OSError, http.client.HTTPException):
        return None
    return msgspec.json.decode(body, type=Picture) if response.status == http.HTTPStatus.OK else None


class Watcher:
    """Looks on a thread of its own, so that a paused coordinator holds nothing up."""

    def __init__(self, port: int) -> None:
        self.picture: Picture | None = None
        self.reasons: dict[str, str] = {}  # kept, since a floe that has passed leaves the picture
        self.handoffs = 0
        self._port = port
        self._stopping = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._run, name="watcher", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def _run(self) -> None:
        while not self._stopping.is_set():
            began_s = time.monotonic()
            picture = fetch_picture(self._port)
            if picture is not None:
                self.reasons |= {floe.name: floe.reason for floe in picture.floes if floe.state == "abandoned"}
                self.handoffs = picture.handoffs
            self.picture = picture
            took_s = time.monotonic() - began_s if picture else 0.0
            self._stopping.wait(min(max(LOOK_EVERY_S, _REST_PER_LOOK * took_s), ANSWER_TIMEOUT_S / 4))
