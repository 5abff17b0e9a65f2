"""Every MQTT topic. The names in them are `protocol.fields.Name`s, so none can hold a wildcard or a slash."""

from dataclasses import dataclass

ANY = "+"


@dataclass(frozen=True)
class Topics:
    prefix: str

    def plan(self, station: str) -> str:
        return f"{self.prefix}/plan/{station}"

    def state(self, station: str) -> str:
        return f"{self.prefix}/state/{station}"

    def to_vehicle(self, station: str, vehicle: str) -> str:
        return f"{self.prefix}/link/{station}/{vehicle}/down"

    def to_dock(self, station: str, vehicle: str) -> str:
        return f"{self.prefix}/link/{station}/{vehicle}/up"

    def fixes(self, feed: str) -> str:
        """The payload is ice in any form that `floewatch tracks` reads."""
        return f"{self.prefix}/fixes/{feed}"

    def receipts(self, feed: str) -> str:
        """The payload is the SHA-256, in hex, of a fixes payload that the coordinator has dealt with for good."""
        return f"{self.prefix}/receipts/{feed}"

    def alarms(self) -> str:
        """The payload is JSON: every open alarm."""
        return f"{self.prefix}/alarms"
