"""Real processes are killed in mid-sortie, started in odd orders and started twice."""

import shutil

from tests.support import site_text
from tests.system.live import PATIENT_LINKS, START_S, ice_text

STATIONS = {"north": (0, 10, 1), "east": (10, 0, 1)}
SITE = site_text(STATIONS, extra=PATIENT_LINKS + '[vehicles.east-1]\nport = "mqtt"\n')
SPEED = 3000


def floes(*names, time_s=START_S):
    """Floes N... lie off the north dock and E... off the east, so slow that no delay can make a scan late."""
    places = {"N": (0, 15, 1500, 0.005, 180), "E": (15, 0, 1500, 0.005, 270)}
    return ice_text(*((name, time_s, *places[name[0]]) for name in names))


def launch(live, *names):
    live.send(floes(*names, time_s=live.clock.now_s()))
    return [live.wait_for_launch(name) for name in names]


def wait_until_home(live):
    live.wait_until(lambda: all(flight.back for flight in live.flights()), "the vehicles to be home")


def test_sigkill_of_each_part_in_mid_sortie_loses_nothing_and_flies_nothing_twice(live_site, mosquitto):
    live = live_site(mosquitto, SITE, speed=SPEED).run()
    victims = {"1": [live.coordinator], "2": list(live.nodes.values()), "3": [mosquitto.process]}
    victims["4"] = [process for processes in victims.values() for process in processes]
    for number, processes in victims.items():
        names = f"N{number}", f"E{number}"
        launch(live, *names)
        for process in processes:
            process.kill()
        if number != "4":  # the last time they are back at once, while the vehicles are still out
            wait_until_home(live)
        for process in processes:
            process.start()
        for name in names:
            live.wait_for_result(name)
    live.assert_nothing_lost_or_flown_twice()
    assert len(live.flights()) == 8


def test_a_pulled_pty_raises_an_alarm_and_its_vehicles_result_comes_once_it_is_back(live_site, mosquitto):
    live = live_site(mosquitto, SITE, speed=SPEED).run()
    launch(live, "N1")
    live.vehicles["north-1"].kill()

    def port_alarms(picture):
        return [alarm.subject for alarm in picture.alarms if alarm.kind == "port" and alarm.active]

    assert port_alarms(live.wait_for_picture(port_alarms, "an alarm for the port")) == ["north-1"]
    live.vehicles["north-1"].start()
    live.wait_for_result("N1")
    live.wait_for_picture(lambda picture: not port_alarms(picture), "the alarm to clear")
    wait_until_home(live)
    assert [flight.floe for flight in live.flights() if flight.vehicle == "north-1"] == ["N1"]
    assert [result.floe for result in live.results() if result.vehicle == "north-1"] == ["N1"]


def test_a_dock_that_is_cut_off_flies_the_orders_it_holds_and_reports_later(live_site, mosquitto):
    live = live_site(mosquitto, site_text({"north": (0, 10, 1)}, extra=PATIENT_LINKS), speed=SPEED)
    live.start()
    live.wait_until_up()
    live.send(floes("N1", "N2"))
    live.wait_for_picture(lambda p: [f.sortie and f.sortie.stage for f in p.floes] == ["ordered"] * 2, "both orders")
    mosquitto.kill()
    live.start_clock()
    live.wait_for_launch("N1")
    live.wait_for_launch("N2")
    wait_until_home(live)
    assert live.results() == []
    mosquitto.start()
    live.assert_nothing_lost_or_flown_twice()


def test_the_parts_may_start_in_any_order_with_the_broker_last(live_site, mosquitto):
    mosquitto.kill()
    live = live_site(mosquitto, SITE, ice=floes("N1", "E1"), speed=SPEED)
    for process in (live.nodes["north"], live.coordinator, live.vehicles["east-1"], live.nodes["east"]):
        process.start()
        live.wait_until(lambda log=process.log: "no connection to the broker" in log(), f"{process.name} to try")
    live.vehicles["north-1"].start()
    mosquitto.start()
    live.run()
    live.wait_for_result("N1")
    live.wait_for_result("E1")
    live.assert_nothing_lost_or_flown_twice()


def test_a_second_copy_on_the_same_state_is_refused_and_disturbs_nothing(live_site, mosquitto, processes):
    live = live_site(mosquitto, SITE, speed=SPEED).run()
    for first in (live.coordinator, live.nodes["north"]):
        second = processes.add(f"second-{first.name}", first.command)
        second.start()
        assert second.wait(120) == 1
        assert "already running" in second.last_words()
    launch(live, "N1")
    live.assert_nothing_lost_or_flown_twice()


def test_of_two_copies_on_different_state_one_is_superseded_and_says_so(live_site, mosquitto, processes):
    live = live_site(mosquitto, SITE, speed=SPEED).run()
    spare = live_site(mosquitto, SITE, speed=SPEED, feed_name="spare")
    spare.site_path.write_text(live.site_path.read_text().replace(f"= {live.console_port}\n", "= 0\n"))
    pairs = (live.coordinator, spare.coordinator, 3), (live.nodes["east"], spare.nodes["east"], 1)
    for first, second, status in pairs:
        second.start()
        assert first.wait(120) == status
        assert "superseded" in first.last_words()
        assert second.running
    live.send(floes("N1", "E1", time_s=live.clock.now_s()))
    spare.wait_for_result("N1")
    spare.wait_for_result("E1")
    assert sorted(flight.floe for flight in live.flights()) == ["E1", "N1"]


def test_a_coordinator_with_a_lost_journal_learns_of_the_sortie_from_the_dock(live_site, mosquitto):
    live = live_site(mosquitto, SITE, ice=floes("N1"), speed=SPEED).run()
    live.wait_for_launch("N1")
    live.coordinator.kill()
    shutil.rmtree(live.journal_path.parent)
    live.coordinator.start()
    live.send(floes("N1"))
    live.wait_for_result("N1")
    launch(live, "N2")  # a second order for N1 would have come before this one
    live.assert_nothing_lost_or_flown_twice()
