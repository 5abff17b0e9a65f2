"""The site file: one TOML file that every process reads."""

from protocol.site.schema import MQTT_PORT, ClockSettings, Site, Station, Vehicle, VehicleSpec

__all__ = ["MQTT_PORT", "ClockSettings", "Site", "Station", "Vehicle", "VehicleSpec"]
