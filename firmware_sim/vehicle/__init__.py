"""A simulated vehicle: physics of its own, faults on request, and only the wire protocol between it and a dock."""
