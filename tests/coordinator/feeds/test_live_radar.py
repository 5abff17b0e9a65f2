from coordinator.feeds.radar import HEARTBEAT_S, SETTLE_S, LiveRadar
from protocol.clock import parse_time
from protocol.site.feeds import FeedSettings
from tests.coordinator.ice.readers.samples import SITE, ZDA, sentence, ttm

NOON_S = parse_time("2030-03-14T12:00")


def radar(known=()):
    return LiveRadar(SITE, FeedSettings(name="mast"), 1.0, known)


def hear(radar, *lines, at_s=0):
    radar.receive("".join(f"{line}\r\n" for line in lines).encode("latin-1"), NOON_S + at_s, at_s)
    return radar.take(at_s)


def test_bytes_may_arrive_one_at_a_time():
    live = radar()
    for byte in f"{ZDA}\r\n{ttm(1)}\r\n{ttm(2)}\n".encode():
        live.receive(bytes([byte]), NOON_S, 0)
    assert live.take(0).fixes == hear(radar(), ZDA, ttm(1), ttm(2)).fixes != []


def test_the_site_clock_gives_what_the_sentences_do_not():
    assert [fix.time_s - NOON_S for fix in hear(radar(), ttm(1, time=""), at_s=7).fixes] == [7]
    assert [fix.time_s - NOON_S for fix in hear(radar(), ttm(1, time="115958")).fixes] == [-2]


def test_sweeps_are_thinned_but_the_first_velocity_is_not_held_up():
    live = radar()
    readings = [hear(live, ttm(time="", status="T" if n else "Q"), at_s=n) for n in range(0, 130, 3)]
    assert [fix.time_s - NOON_S for reading in readings if reading for fix in reading.fixes] == [0, 3, 63, 123]


def test_a_radar_that_sees_no_ice_shows_that_it_is_alive_and_a_silent_one_does_not():
    live, heading = radar(), sentence("HEHDT,90.0,T")
    assert hear(live, heading).fixes == []
    assert hear(live, heading, at_s=1) is None
    assert hear(live, heading, at_s=HEARTBEAT_S).fixes == []
    assert live.take(10 * HEARTBEAT_S) is None


def test_noise_is_a_problem_and_no_sign_of_life():
    live = radar()
    assert hear(live, "\xf8\x80x", "\xfe~", "x" * 5000) is None
    assert "baud" in live.problem
    assert hear(live, ttm(), at_s=1).skipped == 3
    assert live.problem == ""


def test_a_radar_with_the_wrong_date_is_a_problem():
    live = radar()
    hear(live, sentence("GPZDA,120000,29,07,2010,,"), ttm())
    assert "29 Jul" in live.problem


def test_a_doubted_plot_is_not_held_for_ever():
    live = radar()
    hear(live, ttm(time=""))
    assert hear(live, ttm(time="", bearing=90), at_s=3) is None
    assert [fix.floe for fix in live.take(4 + SETTLE_S).fixes] == ["mast-RA01-20300314T120003"]


def test_targets_keep_their_names_over_a_restart():
    before = hear(radar(), ttm(time="")).fixes
    assert hear(radar(before), ttm(time=""), at_s=300).fixes[0].floe == before[0].floe
