"""The `floewatch-node` command."""

from protocol.cli import Program

_COMMANDS = ("run", "check")


def main() -> None:
    summary = "Run one dock: its orders, its vehicles and their results."
    Program("floewatch-node", summary, {name: f"station_node.commands.{name}" for name in _COMMANDS}).run()
