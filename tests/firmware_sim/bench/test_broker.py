import psutil


def _listeners(broker):
    connections = psutil.Process(broker.process.pid).net_connections()
    return [tuple(connection.laddr) for connection in connections if connection.status == psutil.CONN_LISTEN]


def test_a_broker_listens_on_loopback_alone_and_comes_back_on_its_port(any_broker):
    assert _listeners(any_broker) == [("127.0.0.1", any_broker.port)]
    any_broker.kill()
    assert not any_broker.process.running
    any_broker.start()
    assert _listeners(any_broker) == [("127.0.0.1", any_broker.port)]
