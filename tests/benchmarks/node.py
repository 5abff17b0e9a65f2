"""Memory and idle CPU of a node with four vehicles, also from the dock's bundle.

python -m tests.benchmarks.node [IDLE_SECONDS]
"""

import sys
import tempfile
import time
from pathlib import Path

import psutil

from firmware_sim.bench.broker import LocalBroker
from firmware_sim.bench.processes import ProcessGroup
from protocol.messages import ORDERS_PER_VEHICLE
from tests.deploy.bundle import install_bundle
from tests.station_node.certificates import start_tls_broker
from tests.station_node.live import Live
from tests.station_node.rig import make_order
from tests.support import HOUR_S

VEHICLES = 4
MOST_RESIDENT_MB = 34
MOST_CPU_PERCENT = 1


def measure(tls, bundled, idle_s):
    """Return the peak resident bytes and the share of a core, at real speed, with a full plan and its heartbeats."""
    with tempfile.TemporaryDirectory() as name, ProcessGroup(folder := Path(name)) as group:
        if tls:
            broker = start_tls_broker(group, folder / "tls", ["coordinator", "station-north"])
        else:
            broker = LocalBroker.embedded(group)
            broker.start()
        ports = [f"pty-{number}" for number in range(VEHICLES)]
        with Live(group, broker, folder, ports, 'tls_dir = "tls"' if tls else "", speed=1) as live:
            live.start_vehicles(*range(1, VEHICLES + 1))
            if bundled:
                live.node.command[0] = str(install_bundle(folder))
            live.node.start()
            live.until(lambda state: all(vehicle.phase == "ready" for vehicle in state.vehicles), "the vehicles")
            orders = [
                make_order(f"o{n}", time.time() + (1 + n) * HOUR_S, f"north-{1 + n % VEHICLES}")
                for n in range(VEHICLES * ORDERS_PER_VEHICLE)
            ]
            live.plan(*orders)
            node = psutil.Process(live.node.pid)
            began_s, cpu_s = time.monotonic(), sum(node.cpu_times()[:2])
            while time.monotonic() < began_s + idle_s:
                time.sleep(live.site.links.heartbeat_s)
                live.offer(*orders)
            share = (sum(node.cpu_times()[:2]) - cpu_s) / (time.monotonic() - began_s)
            live.plan(*(make_order(f"now{n}", time.time(), f"north-{1 + n}") for n in range(VEHICLES)), *orders)
            live.until(lambda state: all(vehicle.phase == "away" for vehicle in state.vehicles), "the launches")
            status = Path(f"/proc/{node.pid}/status").read_text()
            return int(status.partition("VmHWM:")[2].split()[0]) * 1024, share


def main():
    idle_s, met = float(sys.argv[1]) if len(sys.argv) > 1 else 30, True
    for tls, bundled in (False, False), (True, False), (True, True):
        peak_bytes, share = measure(tls, bundled, idle_s)
        print(
            f"{'mutual TLS' if tls else 'plain MQTT'}{', from the bundle' if bundled else ''}:"
            f" peak {peak_bytes / 1e6:.1f} MB resident"
            f" (target {MOST_RESIDENT_MB}), idle {share:.2%} of a core (target {MOST_CPU_PERCENT}%)"
        )
        met = met and peak_bytes <= MOST_RESIDENT_MB * 1e6 and share <= MOST_CPU_PERCENT / 100
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
