"""A vehicle's core wired to a dock's end of the link, on a virtual clock."""

import random

from msgspec import structs

from firmware_sim.vehicle.core import VehicleCore
from firmware_sim.vehicle.faults import Fault
from protocol.link import Dropped, Link, Received
from protocol.vehicle_messages import Answer, Mission, Poll, Status, Target, ToDock
from tests.support import make_site

VEHICLE = make_site().stations[0].vehicles[0]
SPEC = VEHICLE.spec
FAR_S = 1e7


def mission(order="o1", aim_km=7.2j, diameter_m=800.0, drift_m_s=0j, leave_by_s=FAR_S, **changes):
    """From a dock at the platform. By default it is an hour out to a floe at rest."""
    target = Target(
        floe="F1",
        aim_east_km=aim_km.real,
        aim_north_km=aim_km.imag,
        drift_east_m_s=drift_m_s.real,
        drift_north_m_s=drift_m_s.imag,
        diameter_m=diameter_m,
        leave_by_uptime_s=leave_by_s,
    )
    sound = Mission(
        order=order, launch_by_uptime_s=FAR_S, needs_kwh=0.0, dock_east_km=0.0, dock_north_km=0.0, targets=(target,)
    )
    return structs.replace(sound, **changes)


def fault(name, *span_s, value=None):
    return Fault(name, VEHICLE.name, *span_s, value=value)


class Wired:
    """Site time moves only in `go_to`, and the link's time only in `talk`."""

    def __init__(self, *faults, truth=None):
        self.site_s = self.now_s = 0.0
        self._options = {"chance": random.Random(1), "faults": faults, "truth": truth}
        self.core = VehicleCore(VEHICLE, site_s=0, **self._options)
        self.link = Link(99, ToDock)
        self.heard, self.link_events, self.bytes = [], [], b""
        self.talk()

    def restart(self):
        self.core = VehicleCore(VEHICLE, site_s=self.site_s, memory=self.core.memory, **self._options)
        self.talk()

    def go_to(self, site_s):
        self.site_s = site_s
        self.talk()

    def talk(self, steps=10):
        for _ in range(steps):
            self.now_s += 0.05
            self.link.tick(self.now_s)
            if output := self.link.take_output():
                self.core.receive(output, self.site_s, self.now_s)
            if self.site_s >= self.core.due_site_s or self.now_s >= self.core.due_s:
                self.core.tick(self.site_s, self.now_s)
            self.bytes += (output := self.core.take_output())
            for event in self.link.receive(output, self.now_s):
                self.heard.append(event.message) if isinstance(event, Received) else self.link_events.append(event)

    def ask(self, message, kind, steps=10):
        """Return the last reply of a kind, or None."""
        self.heard.clear()
        self.link.send(message, self.now_s)
        self.talk(steps)
        return self.last(kind)

    def last(self, kind):
        return next((message for message in reversed(self.heard) if isinstance(message, kind)), None)

    def status(self):
        return self.ask(Poll(), Status)

    def launch(self, message=None):
        assert self.ask(message or mission(), Answer).accepted
        return self.core.memory.flight

    @property
    def dropped(self):
        return sum(isinstance(event, Dropped) for event in self.link_events)
