"""What `/metrics` tells Prometheus."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from coordinator.console.picture import FloeState, Picture
from coordinator.service.loop import Service

_COUNTS = {
    "fixes": "New fixes taken in",
    "skipped_rows": "Rows from feeds that could not be read",
    "jumps": "Fixes set aside as too far from their track",
    "malformed": "Messages dropped as malformed",
    "overflowed": "Messages dropped because dispatch was behind",
    "plans": "Plans made",
}


@dataclass(frozen=True)
class SiteCollector(Collector):
    service: Service
    picture: Picture | None  # None when dispatch has stalled

    def collect(self) -> Iterator[Metric]:
        service, picture = self.service, self.picture
        for name, meaning in _COUNTS.items():
            yield CounterMetricFamily(f"floewatch_{name}", meaning, service.counts[name])
        yield GaugeMetricFamily("floewatch_dispatch_up", "Whether dispatch answers", picture is not None)
        yield GaugeMetricFamily("floewatch_broker_up", "Whether the broker is connected", service.bus.connected)
        yield GaugeMetricFamily("floewatch_plan_seconds", "How long the last plan took", service.last_plan_s)
        if picture is None:
            return
        yield CounterMetricFamily("floewatch_handoffs", "Floes passed from one dock to another", picture.handoffs)
        yield GaugeMetricFamily("floewatch_hold", "Whether all launches are held", picture.hold)
        unseen = sum(alarm.acknowledged_by is None for alarm in picture.alarms)
        yield GaugeMetricFamily("floewatch_alarms_unacknowledged", "Alarms that wait for a person", unseen)
        states = Counter(floe.state for floe in picture.floes)
        yield _gauge("floes", "Floes by state", "state", {state: states[state] for state in get_args(FloeState)})
        yield _gauge("dock_up", "Whether a dock is heard", "dock", {d.name: d.link == "up" for d in picture.docks})
        yield _gauge("feed_up", "Whether a feed is heard", "feed", {f.name: not f.silent for f in picture.feeds})
        vehicles = [vehicle for dock in picture.docks for vehicle in dock.vehicles]
        yield _gauge("vehicles", "Vehicles by phase", "phase", dict(Counter(vehicle.phase for vehicle in vehicles)))
        levels = {vehicle.name: vehicle.battery_kwh for vehicle in vehicles if vehicle.battery_kwh is not None}
        yield _gauge("battery_kwh", "The charge last measured", "vehicle", levels)


def _gauge(name: str, meaning: str, label: str, values: dict[str, float]) -> Metric:
    family = GaugeMetricFamily(f"floewatch_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
