"""The page in a real browser, against the live stack."""

import signal

import pytest
from playwright.sync_api import expect

from tests.support import site_text
from tests.system.browser import chromium, find_chromium
from tests.system.live import PATIENCE_S, PATIENT_LINKS, START_S, ice_text

expect.set_options(timeout=PATIENCE_S * 1000)

MARKUP = '<img src=x onerror="alert(1)"> & <b>ice'
SITE = site_text({"north": (0, 10, 1), "east": (10, 0, 1)}, extra=f"{PATIENT_LINKS}\n[dispatch]\nkeel_limit_m = 900")


@pytest.fixture(scope="module")
def browser():
    if find_chromium() is None:
        pytest.skip("Chromium is not installed")
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """Any error in the browser's console fails the test, unless the test has cut the link and says so."""
    context = browser.new_context(viewport={"width": 1400, "height": 900})
    page = context.new_page()
    page.set_default_timeout(PATIENCE_S * 1000)
    page.errors = []
    page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("dialog", lambda dialog: page.errors.append(f"a dialog: {dialog.message}"))
    yield page
    errors = list(page.errors)
    context.close()
    assert errors == []


def row(page, floe):
    return page.locator("tr.floe", has=page.get_by_role("button", name=floe, exact=True))


def test_a_floe_is_entered_held_flown_scanned_and_looked_back_on(live_site, embedded_broker, page):
    live = live_site(embedded_broker, SITE, speed=3000).run()
    page.goto(live.console_url)
    expect(page.locator("#verdict-cover")).to_contain_text("No ice is known")
    page.get_by_label("On watch").fill("night watch")

    live.nodes["east"].send_signal(signal.SIGSTOP)
    page.get_by_role("button", name="Hold all launches").click()
    expect(page.locator("#banners")).to_have_text("HOLD PENDING: it has not reached east, which may still launch.")
    live.nodes["east"].send_signal(signal.SIGCONT)
    expect(page.locator("#banners")).to_contain_text("confirmed by every dock")

    fields = {"Floe": MARKUP, "Range (km)": "15", "Bearing (° true)": "0", "Width (m)": "1500"}
    for label, value in (fields | {"Speed (m/s)": "0.005", "Towards (° true)": "180"}).items():
        page.locator("#sighting").get_by_label(label, exact=True).fill(value)
    page.get_by_role("button", name="Enter sighting").click()
    expect(row(page, MARKUP)).to_contain_text("Planned")
    held_s = live.clock.now_s()
    live.wait_until(lambda: live.clock.now_s() > held_s + 2 * 3600, "the planned launch time to be long past")
    assert live.flights() == []
    held_moment = page.evaluate("fetch('api/v1/picture').then((reply) => reply.json())")["time"][:19]

    page.get_by_role("button", name="Resume launches").click()
    page.get_by_role("button", name="Resume", exact=True).click()
    expect(row(page, MARKUP)).to_contain_text("Scanned")
    keel_m = live.wait_for_result(MARKUP).scan.deepest_keel_m
    page.get_by_role("button", name=MARKUP, exact=True).press("Enter")
    expect(page.locator("#details")).to_contain_text(f"Deepest keel{keel_m:.1f} m")
    expect(page.get_by_role("img", name="Draft profile")).to_be_visible()
    expect(page.locator("#actions")).to_contain_text("Done: Hold all launches night watch")
    assert page.locator("main img").count() == 0

    page.locator("#moment").evaluate("(input, moment) => { input.value = moment; }", held_moment)
    page.get_by_role("button", name="Look back").click()
    expect(page.locator("#banners")).to_contain_text("LOOKING BACK")
    expect(row(page, MARKUP)).to_contain_text("Planned")
    expect(page.locator("#hold")).to_be_disabled()
    page.get_by_role("button", name="Back to live").click()
    expect(row(page, MARKUP)).to_contain_text("Scanned")


def test_an_acknowledged_alarm_and_the_page_both_survive_a_restart(live_site, embedded_broker, page):
    live = live_site(embedded_broker, SITE, speed=1).run()
    page.goto(live.console_url)
    ice = ice_text(("too close", START_S, -6, 0, 400, 0.5, 90), ("clear", START_S, -20, 20, 400, 0.01, 0))
    page.get_by_label("Ice file").set_input_files({"name": "ice.csv", "mimeType": "text/csv", "buffer": ice.encode()})
    page.get_by_role("button", name="Upload").click()
    expect(page.locator("#verdict-cover")).to_contain_text("1 floe arriving unscanned")
    expect(row(page, "too close")).to_contain_text("At north")
    expect(row(page, "clear")).to_have_count(0)
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator("#alarms")).to_contain_text("acknowledged by console")

    box = page.locator("#map").bounding_box()
    pixels_per_km = min(box["width"], box["height"]) / (2.2 * 30)
    page.locator("#map").press("ArrowLeft")
    place = {"x": box["width"] / 2 - 20 * pixels_per_km + 60, "y": box["height"] / 2 - 20 * pixels_per_km}
    page.locator("#map").click(position=place)
    expect(row(page, "clear")).to_contain_text("Forecast to pass clear")

    assert page.errors == []
    live.coordinator.kill()
    expect(page.locator("#banners")).to_contain_text("STALE")
    expect(page.locator("#hold")).to_be_disabled()
    live.coordinator.start()
    expect(page.locator("#link")).to_have_text("● Live")
    expect(page.locator("#alarms")).to_contain_text("acknowledged by console")
    expect(row(page, "too close")).to_contain_text("Abandoned")
    # The browser itself logs each request that found the coordinator gone.
    page.errors[:] = [error for error in page.errors if not error.startswith("Failed to load resource: net::ERR_")]

    live.coordinator.send_signal(signal.SIGSTOP)
    expect(page.locator("#banners")).to_contain_text("STALE")
    live.coordinator.send_signal(signal.SIGCONT)
    expect(page.locator("#link")).to_have_text("● Live")
