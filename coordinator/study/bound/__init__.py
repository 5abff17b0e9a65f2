"""A lower bound on unscanned threats, with hindsight. docs/studies.md says why it holds."""

from coordinator.study.bound.hindsight import Bound, lower_bound

__all__ = ["Bound", "lower_bound"]
