"""The site file's `[broker]` and `[links]`."""

from protocol.fields import Name, Port, Positive
from protocol.site.section import Section

PLAIN_PORT = 1883
TLS_PORT = 8883


class BrokerSettings(Section, frozen=True):
    host: str | None = None  # localhost if absent
    port: Port | None = None
    prefix: Name = "floewatch"
    # A folder with ca.crt, and IDENTITY.crt and IDENTITY.key for each client on this machine. It turns TLS on.
    tls_dir: str | None = None
    allow_plain: bool = False  # permits MQTT without TLS beyond loopback

    def __post_init__(self) -> None:
        if self.host is not None and (not self.host or "/" in self.host or self.host.count(":") == 1):
            raise ValueError("host is a bare name or address, such as broker.example; the port has a key of its own")
        if self.port == 0:
            raise ValueError("port must be 1 to 65535")

    @property
    def address(self) -> tuple[str, int]:
        return self.host or "localhost", self.port or (PLAIN_PORT if self.tls_dir is None else TLS_PORT)


class LinkSettings(Section, frozen=True):
    """Timers in real seconds, on the monotonic clock."""

    heartbeat_s: Positive = 2.0
    silent_after_s: Positive = 10.0

    def __post_init__(self) -> None:
        if self.silent_after_s < 2 * self.heartbeat_s:
            raise ValueError("silent_after_s must be at least twice heartbeat_s")
