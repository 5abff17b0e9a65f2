"""The conversation with whatever is on one port: who it is, whether it listens, and when to poll it."""

import math
from collections.abc import Callable, Iterator

from protocol.link import Dropped, Failed, Link, PeerBooted, Received
from protocol.site import MQTT_PORT, Vehicle
from protocol.vehicle_messages import Confirm, Poll, Report, Status, ToDock, ToVehicle

UNANSWERED_POLL_GAP_S = 0.25
MAX_CHUNK_BYTES = 32 * 1024  # more at once, as MQTT could bring, would keep the other vehicles waiting


class Line:
    """Passes on only what the expected vehicle says. Times are real seconds on the monotonic clock."""

    def __init__(self, vehicle: Vehicle, boot_id: int, complain: Callable[[str, int], None]) -> None:
        self._name = vehicle.name
        self._link: Link[ToDock] = Link(boot_id, ToDock, None if vehicle.port == MQTT_PORT else vehicle.baud)
        self._complain = complain
        self._port_failure = ""
        self._speaker: str | None = None  # the name that this boot of the peer gave
        self._early_report: Report | None = None  # a report names no vehicle, so it waits for a status
        self._deaf = False
        self._asked_s = -math.inf
        self._heard_s = -math.inf
        self._polled_s = -math.inf
        self._poll_at_once = True

    @property
    def peer_boot(self) -> int:
        return self._link.peer_id

    @property
    def due_s(self) -> float:
        return self._link.due_s

    @property
    def trouble(self) -> str:
        if self._port_failure:
            return self._port_failure
        if self._speaker not in (None, self._name):
            return f"the vehicle on its port calls itself {self._speaker}"
        return "it talks but does not hear the dock" if self._deaf else ""

    def port_changed(self, failure: str) -> None:
        self._port_failure = failure
        if not failure:
            self.clear_backlog()
            self._poll_at_once = True

    def receive(self, data: bytes, now_s: float) -> Iterator[ToDock | PeerBooted]:
        if len(data) > MAX_CHUNK_BYTES:
            self._complain(f"{self._name}: more than {MAX_CHUNK_BYTES} bytes at once", 1)
            return
        waiting = len(self._link.waiting)
        events = self._link.receive(data, now_s)
        if len(self._link.waiting) < waiting and not any(isinstance(event, Failed) for event in events):
            self._deaf, self._asked_s = False, now_s
        for event in events:
            match event:
                case Dropped(cause, count):
                    self._complain(f"{self._name}: {cause}", count)
                case PeerBooted():
                    self._speaker, self._early_report, self._poll_at_once = None, None, True
                    yield event
                case Received(message):
                    yield from self._identify(message, now_s)

    def send(self, message: ToVehicle, now_s: float) -> None:
        if not self._link.waiting:
            self._asked_s = now_s
        self._link.send(message, now_s)

    def clear_backlog(self) -> None:
        """What was sent into silence is by now retried slowly, and would hold up all that follows."""
        if not any(isinstance(message, Confirm) for message in self._link.waiting):
            self._link.abandon()

    def poll(self, every_s: float, now_s: float) -> float:
        """Poll, unless a status came or was asked for within `every_s`. Return when to call again."""
        if self._polled_s > self._heard_s:
            every_s = max(every_s, UNANSWERED_POLL_GAP_S)
        # A deaf vehicle's heartbeats must not put off the poll that would show it cured.
        last_s = self._polled_s if self._deaf else max(self._polled_s, self._heard_s)
        if not self._poll_at_once and now_s < last_s + every_s:
            return last_s + every_s
        self._poll_at_once, self._polled_s = False, now_s
        self.send(Poll(), now_s)
        return now_s + max(every_s, UNANSWERED_POLL_GAP_S)

    def tick(self, now_s: float, docked: bool) -> None:
        if self._link.tick(now_s):
            self._deaf = docked and self._heard_s > self._asked_s

    def take_output(self) -> bytes:
        return self._link.take_output()

    def _identify(self, message: ToDock, now_s: float) -> Iterator[ToDock]:
        if isinstance(message, Status):
            self._speaker, self._heard_s = message.vehicle, now_s
        if self._speaker == self._name:
            if self._early_report:
                yield self._early_report
                self._early_report = None
            yield message
        elif self._speaker is None and isinstance(message, Report):
            self._early_report = message
