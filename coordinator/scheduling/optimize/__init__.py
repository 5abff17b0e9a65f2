"""The optimizing policy: see docs/optimize.md."""

from coordinator.scheduling.optimize.planner import plan

__all__ = ["plan"]
