"""The `floewatch` command."""

from protocol.cli import Program

_COMMANDS = ("run", "status", "tracks", "simulate", "bound", "compare", "site", "provision", "check", "backup", "user")


def main() -> None:
    summary = "Track the ice, dispatch the vehicles, and study a site."
    Program("floewatch", summary, {name: f"coordinator.commands.{name}" for name in _COMMANDS}).run()
