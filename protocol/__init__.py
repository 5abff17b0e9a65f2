"""What the coordinator, the nodes and the vehicles agree on."""

__version__ = "0.1.0"
