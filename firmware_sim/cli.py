"""The `floewatch-bench` command."""

from protocol.cli import Program

_COMMANDS = ("demo", "vehicle", "check", "sniff")


def main() -> None:
    summary = "Run a whole site on one machine, simulate a vehicle, and test real firmware."
    Program("floewatch-bench", summary, {name: f"firmware_sim.commands.{name}" for name in _COMMANDS}).run()
