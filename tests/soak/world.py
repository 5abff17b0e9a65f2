"""One seed's whole system, and the mishaps that befall it."""

import math
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

from coordinator.dispatch import actions
from firmware_sim.vehicle.faults import Fault
from station_node.core.dock import SAVE_RETRY_S
from station_node.core.memory import Memory
from tests.soak.convergence import Convergence
from tests.soak.coordinator_host import CoordinatorHost
from tests.soak.cut_off import CutOffWatch
from tests.soak.dock_host import DockHost, Node
from tests.soak.network import BROKER, COORDINATOR, Network
from tests.soak.promises import Promises
from tests.soak.scenario import CUT_WAYS, FAULTS_END_S, HEARTBEAT_SITE_S, START_S, make_scenario
from tests.soak.timeline import Timeline, hours

_MOST_SAVE_RETRIES = 300
_MEMORY_FOLDER = Path("/dev/shm")


def run_seed(seed, trace=None):
    """Return the counts of what the seed exercised. Raises BrokenPromiseError, or whatever a core raises."""
    with open_world(make_scenario(seed), seed, trace) as world:
        world.run()
    return world.timeline.counts


@contextmanager
def open_world(scenario, seed, trace=None):
    parent = _MEMORY_FOLDER if _MEMORY_FOLDER.is_dir() else None
    with (
        tempfile.TemporaryDirectory(dir=parent) as folder,
        closing(World(scenario, seed, Path(folder), trace)) as world,
    ):
        yield world


class World:
    def __init__(self, scenario, seed, folder, trace):
        self.scenario = scenario
        self.site = self.scenario.site
        self.timeline = Timeline(seed, self.site.clock.speed, trace)
        self.network = Network(self.timeline)
        self.promises, self.cut_off_watch, self._convergence = Promises(self), CutOffWatch(self), Convergence(self)
        self.docks = {station.name: DockHost(self, station) for station in self.site.stations}
        self.vehicles = [vehicle for dock in self.docks.values() for vehicle in dock.vehicles.values()]
        self.journals = []  # every coordinator that there has been, each with a journal of its own
        self._folder, self._chance = folder, self.timeline.chance
        self._ambushes = []
        self._victim = None  # the dock and floe of an ambush

    @property
    def coordinators(self):
        return [host for host in self.journals if not host.retired]

    def run(self):
        timeline, scenario = self.timeline, self.scenario
        timeline.count(f"seeds under {scenario.policy}", detail=f"speed {timeline.speed}, {self.site.links}")
        timeline.counts["seeds on drifting ice"] += not self.site.forecast.exact
        first = self._new_coordinator()
        first.obeyed_by = set(self.docks)  # there was none before it, so there is nothing for it to learn
        for part in (first, *(dock.node for dock in self.docks.values())):
            timeline.at(START_S + self._chance.choice((0, 0, HEARTBEAT_SITE_S)) * self._chance.random(), part.start)
        for mishap in scenario.mishaps:
            timeline.at(mishap.at_s, self._ambushes.append if mishap.ambush else self._befall, mishap)
        if scenario.lasting_cut:
            from_s, ways = scenario.lasting_cut
            timeline.at(from_s, self._cut_for_good, next(iter(self.docks.values())), ways)
        for fault in scenario.vehicle_faults:
            timeline.count(f"vehicle fault: {fault.name}", fault.vehicle, f"{hours(fault.at_s)}-{hours(fault.until_s)}")
        timeline.at(FAULTS_END_S, self._disarm)
        timeline.at(START_S + HEARTBEAT_SITE_S / 3, self._look)
        timeline.run(scenario.end_s, self.promises.check_step)
        self.promises.check_journals()

    def close(self):
        for host in self.journals:
            host.journal.close()

    def take_state(self, payload):
        for host in self.coordinators:
            host.take_state(payload)

    def flights_changed(self, dock, floe):
        """A dock is about to send a mission, or to confirm a report."""
        now_s = self.timeline.site_s
        while self._ambushes and now_s < FAULTS_END_S:
            mishap = self._ambushes.pop()
            mishap = mishap._replace(until_s=min(now_s + mishap.until_s - mishap.at_s, FAULTS_END_S))
            self.timeline.after(self._chance.choice((0, 0, 0.005)), self._befall, mishap, (dock, floe))

    def destroy(self, dock):
        """It never flies or speaks again, and what its vehicles bring home is lost."""
        self._cut_for_good(dock, ("up", "down"))
        self._switch_off(dock, dock.node)

    # The mishaps. Each is over by `until_s`.

    def partition(self, until_s):
        networked = [vehicle.name for vehicle in self.vehicles if vehicle.networked]
        client = self._chance.choice([*[self._any_dock().name] * 5, COORDINATOR, *networked])
        self._cut(client, self._chance.choice(CUT_WAYS), until_s)

    def broker_outage(self, until_s):
        self._cut(BROKER, ("up", "down"), until_s)

    def bad_network(self, until_s):
        share = self._chance.choice((0.1, 0.4, 0.8))
        self.network.bad_spells.append(share)
        self.timeline.at(until_s, self.network.bad_spells.remove, share)

    def replay(self, until_s):
        for _ in range(6):
            self.timeline.at(self._chance.uniform(self.timeline.site_s, until_s), self.network.replay)

    def coordinator_crash(self, until_s):
        host = self._chance.choice(self.coordinators)
        moments = (
            None,
            lambda changes: True,
            lambda changes: bool(changes.results),
            lambda changes: any(row.table == "order" for row in changes.rows),
        )
        if moment := self._chance.choice(moments):
            host.crash_at = moment, self._soon_or(until_s)
        else:
            host.kill(self._soon_or(until_s))

    def node_crash(self, until_s):
        node = self._any_dock().node
        moments = (
            None,
            None,
            lambda before, after: after.plan != before.plan,
            lambda before, after: after.flights != before.flights,
            lambda before, after: after.results != before.results,
        )
        if moment := self._chance.choice(moments):
            node.crash_at = moment, self._soon_or(until_s)
        else:
            node.kill(self._soon_or(until_s), reboot=self._chance.random() < 0.5)

    def vehicle_crash(self, until_s):
        self._chance.choice(list(self._any_dock().vehicles.values())).crash_armed = True

    def line_trouble(self, until_s):
        name = self._chance.choice(("stop_reading", "unplug", "reboot", "noise", "fault", "refuse"))
        for vehicle in self._any_dock().vehicles.values():
            vehicle.suffer(Fault(name, vehicle.name, self.timeline.site_s, until_s))

    def full_journal(self, until_s):
        self._fill(self._chance.choice(self.coordinators), until_s)

    def full_node_disk(self, until_s):
        dock = self._any_dock()
        until_s = min(until_s, self.timeline.site_s + _MOST_SAVE_RETRIES * SAVE_RETRY_S * self.timeline.speed)
        dock.disturb(until_s)
        self._fill(dock.node, until_s)

    def clock_step(self, until_s):
        dock, tolerances = self._any_dock(), self._chance.choice(((0, 0.95), (3, 30), (30, 300), (3e3, 3e5)))
        dock.disturb(until_s)
        error_s = self._chance.choice((-1, 1)) * self._chance.uniform(*tolerances) * self.site.clock.tolerance_s
        dock.node.set_clock(error_s)
        self.timeline.at(until_s, dock.node.set_clock, 0.0)
        if self._chance.random() < 0.25:
            dock.node.kill(self.timeline.site_s, reboot=True)

    def operator(self, until_s):
        floe, dock = self._chance.choice(list(self.scenario.truth)), self._any_dock()
        ledger = next((host.core.ledger for host in self.coordinators if host.core), None)
        booked = [name for name, record in ledger.floes.items() if record.booking] if ledger else []
        floe = self._victim[1] if self._victim else self._chance.choice([floe, *booked])
        vehicle = self._chance.choice((None, *dock.vehicles))
        deed, undoing = self._chance.choice(
            (
                (actions.Hold(True), actions.Hold(False)),
                (actions.Cancel(floe), actions.Restore(floe)),
                (actions.Cancel(floe), actions.Prioritize(floe)),
                (actions.Dismiss(floe), actions.Restore(floe)),
                (actions.Prioritize(floe), actions.Prioritize(floe, False)),
                (actions.SetService(dock.name, False, vehicle), actions.SetService(dock.name, True, vehicle)),
            )
        )
        self._act(deed)
        self.timeline.at(until_s, self._act, undoing)

    def lost_journal(self, until_s):
        for host in self.coordinators:
            host.retire()
        # Its replacement's clock may be behind, and so too the epoch that it first tries.
        host = self._new_coordinator(clock_back_ms=self._chance.choice((0, 0, 10**9 * len(self.journals))))
        self.timeline.at(self._soon_or(until_s), host.start)

    def second_coordinator(self, until_s):
        if len(self.coordinators) == 1:
            self.coordinators[0].obeyed_by.clear()
            self.coordinators[0].epochs.clear()
            self._new_coordinator().start()

    def lost_node_database(self, until_s):
        dock = self._any_dock()
        self._lose_database(dock)
        dock.node.kill(self._soon_or(until_s), reboot=self._chance.random() < 0.5)
        dock.node.disk = Memory()

    def second_node(self, until_s):
        """A spare computer takes over the vehicles while the old one runs on, or is switched on by mistake."""
        dock = self._any_dock()
        if dock.other_node:
            return
        dock.other_node = spare = Node(self, dock)
        if self._chance.random() < 0.5:
            self._lose_database(dock)
            dock.node, dock.other_node = spare, dock.node
        else:
            dock.had_stray_node = True
        self.timeline.at(until_s, self._switch_off, dock, dock.other_node)
        spare.start()

    def _befall(self, mishap, victim=None):
        self._victim = victim
        self.timeline.counts["mishaps timed to a launch or a return"] += victim is not None
        self.timeline.count(f"mishap: {mishap.name.replace('_', ' ')}", detail=f"until {hours(mishap.until_s)}")
        getattr(self, mishap.name)(mishap.until_s)

    def _disarm(self):
        self.timeline.note("", "the faults are over")
        for part in (*self.coordinators, *(node for dock in self.docks.values() for node in dock.nodes)):
            part.crash_at = None
        for vehicle in self.vehicles:
            vehicle.crash_armed = False

    def _look(self):
        self.cut_off_watch.look()
        self._convergence.look()
        self.timeline.at(self.timeline.site_s + HEARTBEAT_SITE_S, self._look)

    def _new_coordinator(self, clock_back_ms=0):
        self.journals.append(CoordinatorHost(self, self._folder / f"journal-{len(self.journals) + 1}", clock_back_ms))
        return self.journals[-1]

    def _any_dock(self):
        return self._victim[0] if self._victim else self._chance.choice(list(self.docks.values()))

    def _soon_or(self, until_s):
        return self._chance.choice((-math.inf, until_s))

    def _act(self, action):
        for host in self.coordinators:
            host.act(action)

    def _cut(self, client, ways, until_s):
        self.timeline.note(client, f"is cut off: {ways}")
        cuts = [(client, way) for way in ways]
        self.network.cuts.update(cuts)
        self.timeline.at(until_s, self._mend, client, cuts)

    def _cut_for_good(self, dock, ways):
        self.timeline.count("docks cut off for good", dock.name, ways)
        self.network.cuts.update((dock.name, way) for way in ways)
        dock.cut_for_good = True

    def _mend(self, client, cuts):
        self.timeline.note(client, "is back")
        self.network.cuts.subtract(cuts)
        if self._chance.random() < 0.5:  # else the connection outlived the gap
            for name, dock in self.docks.items():
                if client in (name, BROKER):
                    dock.node.reconnect()
            for vehicle in self.vehicles:
                if vehicle.networked and client in (vehicle.name, BROKER):
                    vehicle.reconnect()

    def _fill(self, part, until_s):
        def free():
            part.full_spells -= 1

        part.full_spells += 1
        self.timeline.at(until_s, free)

    def _lose_database(self, dock):
        self.promises.database_lost(dock)
        self.cut_off_watch.forget(dock)

    def _switch_off(self, dock, node):
        node.core, node.retired = None, True
        if dock.other_node is node:
            dock.other_node = None
