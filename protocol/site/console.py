"""The site file's `[console]`."""

from protocol.fields import Port
from protocol.site.section import Section


class ConsoleSettings(Section, frozen=True):
    host: str = "127.0.0.1"
    port: Port = 8080
