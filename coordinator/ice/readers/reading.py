"""What a reader hands back."""

from dataclasses import dataclass, field

from coordinator.ice.fix import Fix

MAX_WARNINGS = 50


@dataclass
class Reading:
    fixes: list[Fix] = field(default_factory=list)  # by time, then in the order of the input; no repeats
    skipped: int = 0  # rows, features or sentences that could not be used
    warnings: list[str] = field(default_factory=list)
