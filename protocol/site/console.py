"""The site file's `[console]`."""

from protocol.fields import Port
from protocol.site.section import Section

DEFAULT_CONSOLE_PORT = 8080


class ConsoleSettings(Section, frozen=True):
    host: str = "127.0.0.1"
    port: Port | None = None  # the default if that is free, else any; 0 for any
    names: tuple[str, ...] = ()  # the host names by which browsers reach it, besides its addresses
    users_file: str | None = None  # kept by `floewatch user`; apart from the site file, which the docks hold too
    certificate_file: str | None = None
    key_file: str | None = None

    def __post_init__(self) -> None:
        if (self.certificate_file is None) != (self.key_file is None):
            raise ValueError("certificate_file and key_file go together")
