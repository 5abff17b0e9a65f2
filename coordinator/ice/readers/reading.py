"""What a reader hands back, and where it gathers that."""

from array import array
from dataclasses import dataclass, field

from coordinator.ice.fix import Fix

MAX_SKIPS_LISTED = 25
MAX_NOTES = 25
MAX_QUOTED_CHARS = 60
MAX_VALUE_CHARS = 200  # no time, number or position is longer, and patterns are slow on long text
UNKNOWN_SIZE = 0.0  # stands for a diameter until the fixes are sifted


@dataclass
class Reading:
    fixes: list[Fix] = field(default_factory=list)  # by time, then in the order of the input; no repeats
    skipped: int = 0  # rows, features or sentences that could not be used
    warnings: list[str] = field(default_factory=list)


class Findings:
    """The fixes of one source, where each stood in it, and what was skipped or assumed on the way."""

    def __init__(self, source: str, unit: str = "line") -> None:
        self.source = source
        self.unit = unit  # what the source's places are called
        self.fixes: list[Fix] = []
        self.places = array("L")
        self.skipped = 0
        self.first_fault = ""
        self.nameless = False  # nothing in the source names a floe, so its fixes were taken as one floe's
        self._skips: list[str] = []
        self._notes: dict[str, str] = {}

    def where(self, place: int | None) -> str:
        return self.source if place is None else f"{self.source}: {self.unit} {place}"

    def add(self, place: int, fix: Fix) -> None:
        self.fixes.append(fix)
        self.places.append(place)

    def skip(self, place: int, cause: str) -> None:
        self.skipped += 1
        self.first_fault = self.first_fault or f"{self.where(place)}: {cause}"
        if len(self._skips) < MAX_SKIPS_LISTED:
            self._skips.append(f"{self.where(place)}: skipped: {cause}")

    def note(self, text: str, place: int | None = None, topic: str = "") -> None:
        """Say what was assumed, once for each topic."""
        if (topic or text) not in self._notes and len(self._notes) < MAX_NOTES:
            self._notes[topic or text] = f"{self.where(place)}: {text}"

    def warnings(self) -> list[str]:
        lines = [*self._notes.values(), *self._skips]
        if self.skipped:
            unlisted = self.skipped - len(self._skips)
            tail = f", {unlisted} of them not listed" if unlisted else ""
            lines.append(f"{self.source}: {counted(self.skipped, self.unit)} skipped{tail}")
        return lines


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" + ("" if number == 1 else "es" if noun.endswith("x") else "s")


def quoted(text: str) -> str:
    """Show a piece of the input in a message."""
    return repr(text if len(text) <= MAX_QUOTED_CHARS else text[:MAX_QUOTED_CHARS] + "...")
