"""Real brokers for tests of every package. Each is running, on a free loopback port, when the test begins."""

import pytest

from firmware_sim.bench.broker import LocalBroker, find_mosquitto
from firmware_sim.bench.processes import ProcessGroup


@pytest.fixture
def processes(tmp_path_factory):
    """`processes.add(name, command)` gives a process that ends with the test."""
    with ProcessGroup(tmp_path_factory.mktemp("logs")) as group:
        yield group


@pytest.fixture
def mosquitto(processes, tmp_path_factory):
    program = find_mosquitto()
    if program is None:
        pytest.skip("Mosquitto is not installed (apt-get install mosquitto)")
    broker = LocalBroker.mosquitto(processes, program, tmp_path_factory.mktemp("mosquitto"))
    broker.start()
    return broker


@pytest.fixture
def embedded_broker(processes):
    broker = LocalBroker.embedded(processes)
    broker.start()
    return broker


@pytest.fixture(params=["mosquitto", "embedded_broker"])
def any_broker(request):
    return request.getfixturevalue(request.param)
