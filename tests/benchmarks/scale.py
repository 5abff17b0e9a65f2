"""One coordinator with 100 stations of four vehicles, over a run and ten times it: python -m tests.benchmarks.scale

The coordinator and Mosquitto are the real ones. The stations are the ideal ones of `simulate`, all in this process, as
a hundred nodes would want a hundred machines; each has its own plan and state on the bus, with heartbeats.
"""

import cmath
import math
import queue
import random
import sys
import time
from contextlib import ExitStack, suppress

import psutil

from coordinator.ice.readers import read_bytes
from coordinator.study.ideal_station import IdealStation
from coordinator.study.score import Score
from coordinator.study.truth import true_floes
from protocol.codec import decode, encode
from protocol.messages import Plan
from protocol.mqtt import Bus
from protocol.topics import ANY, Topics
from tests.benchmarks.latency import mosquitto_site
from tests.support import HOUR_S, site_text
from tests.system.live import START_S, ice_text

STATIONS = 100
VEHICLES_PER_STATION = 4
# A floe stays some two days, so by the end of the short run as many leave as come.
SHORT_RUN_S = 72 * HOUR_S
SPEED = 20_000
FLOES_PER_HOUR = 2
MOST_GROWTH = 1.1
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def _stations():
    places_km = (cmath.rect(6 + 18 * math.sqrt(n / STATIONS), n * _GOLDEN_ANGLE) for n in range(STATIONS))
    return {f"s{n}": (place.real, place.imag, VEHICLES_PER_STATION) for n, place in enumerate(places_km)}


def _ice(span_s):
    chance, floes = random.Random(0), []
    for number in range(round(span_s / HOUR_S * FLOES_PER_HOUR)):
        bearing_deg = chance.uniform(0, 360)
        place_km = cmath.rect(29.5, math.radians(90 - bearing_deg))
        course_deg = (bearing_deg + 180 + chance.uniform(-8, 8)) % 360
        time_s = START_S + number * HOUR_S / FLOES_PER_HOUR
        floes.append((f"F{number}", time_s, place_km.real, place_km.imag, chance.randint(400, 1500), 0.3, course_deg))
    return ice_text(*floes)


class _Stations:
    def __init__(self, live, floes):
        self.all = {station.name: IdealStation(station, floes, START_S) for station in live.site.stations}
        self._live, self._topics = live, Topics(live.site.broker.prefix)
        self._plans = queue.SimpleQueue()
        self._applied = dict.fromkeys(self.all)
        self._sent_s = dict.fromkeys(self.all, -math.inf)
        self.bus = Bus(live.site.broker, "stations", [self._topics.plan(ANY)], lambda _, plan: self._plans.put(plan))

    def turn(self):
        with suppress(queue.Empty):
            payload = self._plans.get(timeout=0.01)
            while True:
                plan = decode(payload, Plan)
                if self._applied[plan.station] != (stamp := (plan.epoch, plan.revision, plan.confirmed)):
                    self._applied[plan.station] = stamp
                    self.all[plan.station].apply(plan, self._live.clock.now_s())
                payload = self._plans.get_nowait()
        now_s, mono_s = self._live.clock.now_s(), time.monotonic()
        for name, station in self.all.items():
            if station.next_s <= now_s:
                station.recover(now_s)
                station.launch(now_s)
            if station.has_news or mono_s >= self._sent_s[name] + self._live.site.links.heartbeat_s:
                self._sent_s[name] = mono_s
                self.bus.publish(self._topics.state(name), encode(station.state(now_s)))


def main():
    with ExitStack() as cleanup:
        live = cleanup.enter_context(mosquitto_site(site_text(_stations(), extra="[links]"), speed=SPEED))
        ice = _ice(10 * SHORT_RUN_S)
        floes = true_floes(live.site, read_bytes(live.site, ice.encode(), "ice").fixes)
        stations = _Stations(live, floes)
        stations.bus.start()
        cleanup.callback(stations.bus.stop)
        live.coordinator.start()
        live.wait_for_picture(lambda picture: stations.turn() or not picture.unheard(), "every station to be heard")

        coordinator = psutil.Process(live.coordinator.pid)
        live.send(ice)
        live.start_clock()
        began_s, cpu_s, resident_mb = time.monotonic(), sum(coordinator.cpu_times()[:2]), []
        for runs in range(1, 11):
            while live.clock.now_s() < START_S + runs * SHORT_RUN_S:
                stations.turn()
            resident_mb.append(coordinator.memory_info().rss / 1e6)
        share = (sum(coordinator.cpu_times()[:2]) - cpu_s) / (time.monotonic() - began_s)
        up = sum(dock.link == "up" for dock in live.picture().docks)
        silences = live.coordinator.log().count(" is silent")
        passed = {name: floe for name, floe in floes.items() if (floe.deadline_s or math.inf) < live.clock.now_s()}
        score = Score("edd", passed, tuple(s for station in stations.all.values() for s in station.sorties), {}, 0)
        journalled = len(live.results())

    growth = resident_mb[-1] / resident_mb[0]
    print(f"{up} of {STATIONS} stations up, {silences} silences; {share:.0%} of a core at {SPEED} times real speed")
    print(f"{score.threats} threats passed, {score.unscanned} unscanned; {journalled} results journalled")
    print(f"resident MB after each {SHORT_RUN_S / HOUR_S:.0f} site hours:", *(f"{mb:.1f}" for mb in resident_mb))
    print(f"ten times the run takes {growth:.3f} times the memory (target {MOST_GROWTH} or less)")
    return 0 if up == STATIONS and not silences and growth <= MOST_GROWTH else 1


if __name__ == "__main__":
    sys.exit(main())
