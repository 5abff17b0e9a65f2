"""A node and its vehicles as processes, with the test in the coordinator's place on a real broker."""

import time

from protocol.clock import SiteClock
from protocol.codec import decode, encode
from protocol.messages import State
from protocol.mqtt import COORDINATOR_IDENTITY, Bus
from protocol.site.loader import load_site
from protocol.topics import Topics
from tests.station_node.rig import START_S, plan_for
from tests.support import program, site_text, wait_until


class Live:
    """`ports` has one entry for each vehicle of station north. `tables` is more of the site file, after [broker]."""

    def __init__(self, processes, broker, folder, ports=("one",), tables="", speed=3000):
        text = f"[broker]\nport = {broker.port}\n{tables}\n"
        if speed != 1:
            # The tolerance is a real minute, so that a loaded machine is not taken for a wrong clock.
            text += f"[clock]\nspeed = {speed}\nsite_start_s = {START_S}\nwall_start_s = {time.time()}\n"
            text += f"tolerance_s = {60 * speed}\n[links]\nheartbeat_s = 0.25\n"
        text += "".join(f'[vehicles.north-{n}]\nport = "{port}"\n' for n, port in enumerate(ports, 1) if port)
        self.site_path, self.database_path = folder / "site.toml", folder / "state" / "north.db"
        self.site_path.write_text(site_text({"north": (0, 10, len(ports))}, extra=text))
        self.site = load_site(self.site_path)
        self.clock = SiteClock(self.site.clock)
        self.state, self.revision = None, 0
        self._processes, self._folder = processes, folder
        self._topics = Topics(self.site.broker.prefix)
        self._bus = Bus(
            self.site.broker, COORDINATOR_IDENTITY, [self._topics.state("north")], self._hear, base_dir=folder
        )
        self.command = [program("floewatch-node"), "run", self.site_path, "--station", "north"]
        self.node = processes.add("node", [*self.command, "--state-dir", self.database_path.parent])

    def __enter__(self):
        self._bus.start()
        return self

    def __exit__(self, *error):
        self._bus.stop()

    def start_vehicles(self, *numbers):
        command = [program("floewatch-bench"), "vehicle", "--site", self.site_path, "--state-dir", self._folder / "v"]
        command += ["--log", self._folder / "flights.jsonl", *(f"--name=north-{number}" for number in numbers)]
        process = self._processes.add(f"vehicles-{numbers[0]}", command)
        process.start()
        return process

    def launches(self):
        return (self._folder / "flights.jsonl").read_text().splitlines()

    def until(self, condition, what):
        """Return the first state that meets a condition."""
        return wait_until(lambda: (state := self.state) and condition(state) and state, what)

    def plan(self, *orders, **changes):
        """Send a new revision until the node has applied it."""
        self.revision += 1
        return self.until(
            lambda state: state.plan_revision == self.revision or self.offer(*orders, **changes),
            "the plan to be applied",
        )

    def offer(self, *orders, **changes):
        """Send the current revision once."""
        plan = plan_for(self.state, orders, self.revision, self.clock.now_s(), **changes)
        self._bus.publish(self._topics.plan("north"), encode(plan))

    def _hear(self, topic, payload):
        self.state = decode(payload, State)
