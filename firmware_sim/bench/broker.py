"""An MQTT broker as a process on a free loopback port: the embedded one, or Mosquitto."""

import contextlib
import getpass
import os
import random
import shutil
import socket
import sys
import time
from pathlib import Path
from typing import Self

from firmware_sim.bench.processes import Process, ProcessGroup
from protocol.errors import FatalError

LOOPBACK = "127.0.0.1"
START_TIMEOUT_S = 60.0
_PORTS = range(12_000, 32_000)
_MAX_PAYLOAD_BYTES = 16 * 2**20
# Not `python -m iotcore`, which cannot raise the payload limit and logs every packet as an error.
_EMBEDDED_SCRIPT = f"""
import logging, sys
from iotcore import Broker
logging.disable()
Broker(port=int(sys.argv[1]), listen="{LOOPBACK}", max_payload_size={_MAX_PAYLOAD_BYTES}).run_forever()
"""


def free_port() -> int:
    """Return a port below those that the kernel hands out, so that nothing takes it while its server is down."""
    for port in random.SystemRandom().sample(_PORTS, 200):
        with socket.socket() as listener, contextlib.suppress(OSError):
            listener.bind((LOOPBACK, port))
            return port
    raise FatalError(f"found no free port on {LOOPBACK}")


def find_mosquitto() -> str | None:
    return shutil.which("mosquitto", path=os.pathsep.join((*os.get_exec_path(), "/usr/sbin", "/usr/local/sbin")))


class LocalBroker:
    """It keeps its port, so that it can be killed and started again under its clients."""

    host = LOOPBACK

    def __init__(self, process: Process, port: int) -> None:
        self.process = process
        self.port = port

    @classmethod
    def embedded(cls, group: ProcessGroup) -> Self:
        port = free_port()
        return cls(group.add("broker", [sys.executable, "-P", "-c", _EMBEDDED_SCRIPT, str(port)]), port)

    @classmethod
    def mosquitto(cls, group: ProcessGroup, program: str, folder: Path) -> Self:
        port, settings_path = free_port(), folder / "mosquitto.conf"
        # Started as root, Mosquitto becomes another user unless it is told which.
        user = f"user {getpass.getuser()}\n" if os.geteuid() == 0 else ""
        settings_path.write_text(f"listener {port} {LOOPBACK}\nallow_anonymous true\nset_tcp_nodelay true\n{user}")
        return cls(group.add("broker", [program, "-c", settings_path]), port)

    @property
    def url(self) -> str:
        return f"mqtt://{self.host}:{self.port}"

    def start(self) -> None:
        """Start it, and return once it takes connections."""
        self.process.start()
        give_up_s = time.monotonic() + START_TIMEOUT_S
        while not self._listening():
            if self.process.wait(0.02) is not None or time.monotonic() > give_up_s:
                raise FatalError(f"the broker did not start on port {self.port}: {self.process.last_words()}")

    def kill(self) -> None:
        self.process.kill()

    def _listening(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((self.host, self.port)) == 0
