from coordinator.dispatch.alarms import MAX_ALARMS, QUIET_S, Alarms, alarm_id
from coordinator.dispatch.feed_watch import FeedWatch
from coordinator.dispatch.ledger import Ledger
from tests.support import make_site


def test_an_alarm_stays_after_its_cause_until_it_is_acknowledged():
    ledger = Ledger()
    alarms = Alarms(ledger)
    alarms.set("dock", "north", "silent", 0)
    alarms.set("dock", "north", None, 1)
    alarms.tidy(100 * QUIET_S)
    assert len(ledger.alarms) == 1
    ledger.alarms.amend(alarm_id("dock", "north"), acknowledged_by="the watch")
    alarms.tidy(100 * QUIET_S)
    assert not ledger.alarms


def test_a_flapping_cause_sounds_once():
    ledger = Ledger()
    alarms = Alarms(ledger)
    for second in range(100):
        alarms.set("dock", "north", None if second % 2 else "silent", second)
        alarms.tidy(second)
    assert len(ledger.changes().events) == 1


def test_in_a_flood_a_hazard_outlasts_the_abandonments():
    ledger = Ledger()
    alarms = Alarms(ledger)
    alarms.set("hazard", "deep", "a deep keel", 0)
    for number in range(2 * MAX_ALARMS):
        alarms.set("abandoned", f"ice{number}", "no scan", number)
    assert len(ledger.alarms) <= MAX_ALARMS + 1
    assert {alarm.kind for alarm in ledger.alarms.values()} == {"hazard", "abandoned", "flood"}


def test_a_silent_feed_raises_an_alarm_with_its_problem():
    ledger = Ledger()
    watch = FeedWatch(make_site(extra='[[feed]]\nname = "radar"\nsilent_after_min = 10'), Alarms(ledger), 0)
    watch.check({}, 599)
    assert not ledger.alarms
    watch.check({"radar": "connection refused"}, 601)
    assert ledger.alarms[alarm_id("feed", "radar")].text.endswith("connection refused")
    watch.hear("radar", 700)
    assert ledger.alarms[alarm_id("feed", "radar")].cleared_s == 700
