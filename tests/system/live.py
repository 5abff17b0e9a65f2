"""A live site for system tests and benchmarks: the bench's stack, with ways to feed it and to wait on it."""

import tomllib
from collections import Counter

from coordinator.service.journal import JOURNAL_NAME, JournalReader
from firmware_sim.bench.feed import Fixes
from firmware_sim.bench.stack import Setup, Stack
from protocol.clock import format_time, parse_time
from protocol.database import StorageError
from tests.support import wait_until

START_S = parse_time("2030-03-01T00:00:00Z")
PATIENCE_S = 120
# No dock is given up for silent, however long a busy machine takes to start it again.
PATIENT_LINKS = "[links]\nheartbeat_s = 0.5\nsilent_after_s = 600\n"


def ice_text(*floes):
    """Each floe is (name, time_s, east_km, north_km, diameter_m, speed_m_s, course_deg)."""
    rows = [",".join(map(str, (name, format_time(time_s), *rest))) for name, time_s, *rest in floes]
    return "\n".join(("floe,time,east_km,north_km,diameter_m,speed_m_s,course_deg", *rows, ""))


class LiveSite(Stack):
    """Nothing is started again unless the test does it. `broker` may be None if the site text has a `[broker]`."""

    def __init__(self, group, folder, broker, site_text, *, ice=None, faults=None, **setup):
        tables = tomllib.loads(site_text)
        if broker is not None:
            tables.setdefault("broker", {}).update(host=broker.host, port=broker.port)
        folder.mkdir(parents=True, exist_ok=True)
        for key, name, text in (("truth_path", "floes.csv", ice), ("vehicle_faults_path", "faults.toml", faults)):
            if text is not None:
                setup[key] = folder / name
                setup[key].write_text(text)
        super().__init__(group, folder, tables, Setup(**{"start_s": START_S, "speed": 1500, "policy": "edd"} | setup))
        self.journal_path = self.folder / "coordinator" / JOURNAL_NAME
        self.feed.start()
        self._ice = ice

    def run(self):
        """Start whatever is not running, wait until all is up, start the clock and play the ice."""
        self.start()
        self.wait_until_up()
        self.start_clock()
        if self._ice is not None:
            self.send(self._ice)
        return self

    def send(self, clean_csv):
        """Publish each fix at its time, until the coordinator has journalled it."""
        self.feed.play(Fixes.parse(clean_csv.splitlines()))

    def wait_until(self, condition, what, timeout_s=PATIENCE_S):
        """As `wait_until`, but a process that has failed by itself ends the wait, with its log."""

        def check():
            for process in self.processes:
                assert (process.exit_status or 0) <= 0, f"{process.name} failed:\n{process.log()}"
            return condition()

        return wait_until(check, what, timeout_s)

    def wait_for_picture(self, condition, what):
        """Return the first picture of which the condition holds."""

        def look():
            picture = self.picture()
            if picture is not None and condition(picture):
                return picture
            self.coordinator.wait(0.15)  # painting a picture is work for it
            return None

        return self.wait_until(look, what)

    def wait_until_up(self):
        return self.wait_for_picture(lambda picture: not picture.unheard(), "every dock and vehicle to report")

    def wait_for_launch(self, floe):
        return self.wait_until(lambda: next((f for f in self.flights() if f.floe == floe), None), f"a launch to {floe}")

    def wait_for_result(self, floe, outcome="scanned"):
        def find():
            return next((r for r in self.results() if (r.floe, r.outcome) == (floe, outcome)), None)

        return self.wait_until(find, f"{floe} to be journalled as {outcome}")

    def results(self):
        """Return the `Result`s in the coordinator's journal."""
        try:
            return [sortie.result for sortie in JournalReader(self.journal_path).sorties()]
        except StorageError:  # it has yet to be made
            return []

    def assert_nothing_lost_or_flown_twice(self):
        flights = self.wait_until(
            lambda: all(flight.back for flight in self.flights()) and self.flights(), "every vehicle to be home"
        )
        assert set(Counter(flight.floe for flight in flights).values()) == {1}, flights
        self.wait_until(lambda: len(self.results()) >= len(flights), "every result to be journalled")
        journalled = sorted((result.order, result.floe, result.vehicle, result.outcome) for result in self.results())
        assert journalled == sorted((flight.order, flight.floe, flight.vehicle, flight.outcome) for flight in flights)
