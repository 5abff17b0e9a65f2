"""Alarms: one for each cause, on show until a person acknowledges it."""

import hashlib

from coordinator.dispatch.ledger import Ledger
from coordinator.dispatch.records import Alarm, AlarmKind

MAX_ALARMS = 500
# An acknowledged cause that comes back within this time is the same alarm, so a flapping one sounds once.
QUIET_S = 3600.0


def alarm_id(kind: AlarmKind, subject: str) -> str:
    # A floe's name may hold anything, and the id goes into URLs.
    return f"{kind}-{hashlib.sha256(subject.encode(errors='replace')).hexdigest()[:12]}"


class Alarms:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._table = ledger.alarms

    def set(self, kind: AlarmKind, subject: str, text: str | None, now_s: float) -> None:
        """Say whether a cause is present (with its text) or gone (None)."""
        key = alarm_id(kind, subject)
        alarm = self._table.get(key)
        if alarm is None:
            if text is not None:
                self._raise(Alarm(id=key, kind=kind, subject=subject, text=text, raised_s=now_s))
        elif text is not None:
            self._table.amend(key, text=text, cleared_s=None)
        elif alarm.cleared_s is None:
            self._table.amend(key, cleared_s=now_s)

    def tidy(self, now_s: float) -> None:
        for key, alarm in list(self._table.items()):
            if alarm.acknowledged_by is not None and alarm.cleared_s is not None and now_s > alarm.cleared_s + QUIET_S:
                self._table.drop(key)
        if len(self._table) < MAX_ALARMS:
            self.set("flood", "", None, now_s)

    def _raise(self, alarm: Alarm) -> None:
        if alarm.kind != "flood" and len(self._table) >= MAX_ALARMS:
            self.set("flood", "", f"More than {MAX_ALARMS} alarms: some are only in the log", alarm.raised_s)
            self._table.drop(min(self._table.values(), key=_worth_keeping).id)
        self._table.put(alarm.id, alarm)
        self._ledger.log(alarm.raised_s, "alarm", alarm.subject, alarm.text)


def _worth_keeping(alarm: Alarm) -> tuple[bool, bool, bool, bool, float]:
    unseen, present = alarm.acknowledged_by is None, alarm.cleared_s is None
    return alarm.kind == "flood", unseen, present, alarm.kind != "abandoned", alarm.raised_s
