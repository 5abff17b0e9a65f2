"""One run of the bench: check the input, bring the site up, play the ice, and score what happened."""

import itertools
import logging
import math
import statistics
import tempfile
import time
import tomllib
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from firmware_sim.bench.broker import LocalBroker
from firmware_sim.bench.faults import Script, load_script
from firmware_sim.bench.ice import Ice, read_tracks
from firmware_sim.bench.keeper import Keeper
from firmware_sim.bench.outside_broker import broker_table, check_vacant
from firmware_sim.bench.picture import Watcher
from firmware_sim.bench.processes import ProcessGroup
from firmware_sim.bench.score import Flight, Score, covered
from firmware_sim.bench.stack import FEED_NAME, Setup, Stack
from firmware_sim.bench.view import Moment, open_view
from protocol.errors import FatalError, InputError
from protocol.site import Site
from protocol.site.feeds import ReaderOptions
from protocol.site.loader import load_site, read_settings_text

SCENARIO_DIR = Path(__file__).with_name("scenario")

# All in real seconds.
TURN_S = 0.1
SHOW_EVERY_S = 0.4
LEAD_IN_S = 0.5
START_WITHIN_S = 600.0  # a slow machine compiles the optimizer in this time
SETTLE_WITHIN_S = 3.0

BEHIND_S = 15 * 60.0  # site time

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Demo:
    site_path: Path = SCENARIO_DIR / "site.toml"
    floes_path: Path = SCENARIO_DIR / "floes.csv"
    tracks_options: Sequence[str] = ()
    policy: str | None = None
    seed: int = 0
    speed: float | None = None
    broker_url: str | None = None
    state_dir: Path | None = None
    faults_path: Path | None = None


def run(demo: Demo) -> Score:
    """Raises InputError and FatalError. However it ends, no process is left."""
    site = load_site(demo.site_path)
    outside = None if demo.broker_url is None else broker_table(demo.broker_url, site)
    script = load_script(demo.faults_path, site, own_broker=outside is None) if demo.faults_path else Script()
    clean = read_tracks(demo.site_path, demo.floes_path, demo.tracks_options)
    if outside:
        check_vacant(outside, FEED_NAME, site.links.heartbeat_s)
    policy = demo.policy or site.dispatch.policy
    with ExitStack() as cleanup:
        folder = _run_folder(
            demo.state_dir or Path(cleanup.enter_context(tempfile.TemporaryDirectory(None, "floewatch-")))
        )
        truth_path, faults_path = folder / "floes.csv", folder / "vehicle-faults.toml"
        truth_path.write_bytes(clean)
        faults_path.write_text(tomlkit.dumps({"fault": list(script.vehicle_tables)}), encoding="utf-8")
        ice = Ice.load(site, truth_path)
        speed = demo.speed or ice.usual_speed(policy)
        apart = {strike.subject for strike in script.strikes if strike.part == "vehicle"}
        setup = Setup(ice.first_s - LEAD_IN_S * speed, speed, policy, demo.seed, truth_path, faults_path, apart)

        group = cleanup.enter_context(ProcessGroup(folder / "logs"))
        broker = None if outside else LocalBroker.embedded(group)
        tables = _tables(demo.site_path)
        tables["broker"] = (
            {"host": broker.host, "port": broker.port, "prefix": site.broker.prefix} if broker else outside
        )
        stack = Stack(group, folder, tables, setup)
        watcher = Watcher(stack.console_port)
        cleanup.callback(watcher.stop)
        cleanup.callback(stack.feed.stop)
        _introduce(demo, stack, ice, script)
        if broker:
            broker.start()
        stack.start()
        stack.feed.start()
        watcher.start()

        keeper = Keeper(stack, broker.process if broker else None, script.strikes)
        _wait_until_up(stack, keeper, watcher, script.cut_off(setup.start_s))
        log.info("the console is at %s", stack.console_url)
        with open_view() as show:
            flights = _play(stack, keeper, watcher, ice, show)
        if stack.feed.delays_s and (behind_s := statistics.median(stack.feed.delays_s)) > BEHIND_S:
            log.warning("most fixes arrived %.0f site minutes late or more; try a lower --speed", behind_s / 60)
        return Score(policy, ice.deadlines_s, flights, dict(watcher.reasons), watcher.handoffs)


def _run_folder(state_dir: Path) -> Path:
    """Each run has a new folder: an earlier run's records lie in this one's future, and may be wanted."""
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        folders = (state_dir / f"run-{number}" for number in itertools.count(1))
        while True:
            try:
                (folder := next(folders)).mkdir()
            except FileExistsError:
                continue
            return folder.absolute()
    except OSError as error:
        raise InputError(f"--state-dir {state_dir}: {error.strerror}") from error


def _tables(site_path: Path) -> dict[str, Any]:
    """Return the site without its real feeds and its console's settings. Its ice is in the clean form by now."""
    tables = tomllib.loads(read_settings_text(site_path))
    for key in ReaderOptions.__struct_fields__:
        tables.get("ice", {}).pop(key, None)
    return {name: table for name, table in tables.items() if name not in ("feed", "console")}


def _introduce(demo: Demo, stack: Stack, ice: Ice, script: Script) -> None:
    span_s, speed = ice.passed_s - ice.first_s, stack.clock.speed
    log.info("%.0f hours of ice at %g times real speed will take %.0f s", span_s / 3600, speed, span_s / speed)
    if demo.state_dir:
        log.info("this run's databases and logs are in %s", stack.folder)
    if late := sum(strike.at_s > ice.passed_s for strike in script.strikes):
        log.warning("%s: %d faults are set for after the ice has passed", demo.faults_path, late)
    log.info("starting the coordinator, %d nodes and %d vehicles", len(stack.nodes), len(stack.vehicles))


def _wait_until_up(stack: Stack, keeper: Keeper, watcher: Watcher, cut_off: set[str]) -> None:
    """The site clock stands meanwhile, so a slow start costs no ice."""
    give_up_s = time.monotonic() + START_WITHIN_S
    while True:
        keeper.revive()
        picture = watcher.picture
        missing = set(picture.unheard()) - cut_off if picture else {"the coordinator"}
        if not missing and stack.feed.bus.connected:
            return
        if time.monotonic() > give_up_s:
            raise FatalError(f"nothing came from {', '.join(sorted(missing)) or 'the broker'} in {START_WITHIN_S:g} s")
        time.sleep(TURN_S)


def _play(stack: Stack, keeper: Keeper, watcher: Watcher, ice: Ice, show: Callable[[Moment], None]) -> list[Flight]:
    """Return the flights that were launched before the ice had passed; a later one could cover nothing."""
    stack.feed.play(ice.fixes)
    stack.start_clock()
    passed_s, stranded_s = ice.passed_s, ice.passed_s + _longest_flight_s(stack.site)
    shown_mono_s, settle_mono_s = -math.inf, math.inf
    while True:
        now_s, mono_s = stack.clock.now_s(), time.monotonic()
        keeper.strike(now_s)
        keeper.revive()
        if mono_s >= shown_mono_s + SHOW_EVERY_S:
            shown_mono_s, picture = mono_s, watcher.picture
            flights = [flight for flight in stack.flights() if flight.launch_s <= passed_s]
            share = min(max(now_s - ice.first_s, 0) / max(passed_s - ice.first_s, 1), 1)
            show(Moment(now_s, share, len(ice.deadlines_s), len(covered(ice.deadlines_s, flights)), picture, flights))
            if now_s > stranded_s or (now_s > passed_s and all(flight.outcome != "away" for flight in flights)):
                # The last results get a moment to reach the journal.
                settle_mono_s = min(settle_mono_s, mono_s + SETTLE_WITHIN_S)
                settled = picture and stack.feed.delivered and all(s.stage != "under way" for s in picture.sorties)
                if settled or mono_s > settle_mono_s:
                    return flights
        time.sleep(min(TURN_S, stack.clock.wall_wait_s(keeper.next_strike_s)))


def _longest_flight_s(site: Site) -> float:
    specs = [vehicle.spec for station in site.stations for vehicle in station.vehicles]
    return max(spec.battery_kwh * 3.6e6 / min(spec.cruise_w, spec.scan_w) for spec in specs)
