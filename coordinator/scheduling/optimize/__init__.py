"""The optimizing policy: see docs/optimize.md."""

from coordinator.scheduling.optimize.planner import plan
from coordinator.scheduling.optimize.warm_up import warm_up

__all__ = ["plan"]

warm_up()
