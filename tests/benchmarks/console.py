"""How soon the page shows a change on a crowded site, and what open pages cost: python -m tests.benchmarks.console

Both parts run the live stack at real speed through Mosquitto, and real pages in Chromium.
"""

import cmath
import math
import os
import random
import statistics
import sys
import time
from contextlib import suppress

import psutil

from coordinator.study.straight_ice import generate
from tests.benchmarks.latency import measure, mosquitto_site, p99_ms, running_site, summary
from tests.system.browser import chromium, find_chromium
from tests.system.live import ice_text

FLOES = 1000
CHANGES = 20
MOST_SHOW_S = 1.0
PAGES = 20
ROUNDS = 8
SAMPLES_PER_ROUND = 60
MOST_SLOWDOWN = 1.2
_SHOWS = "(text) => document.querySelector('#board').textContent.includes(text)"


def _crowd(now_s):
    """A pack that fills the radar's range and drifts south, so that a fifth of it threatens."""
    chance = random.Random(0)
    for number in range(FLOES):
        place_km = cmath.rect(math.sqrt(chance.uniform(9**2, 29.5**2)), chance.uniform(0, math.tau))
        yield f"F{number}", now_s, place_km.real, place_km.imag, chance.randint(200, 900), 0.2, chance.gauss(180, 3)


def times_to_show_s(browser, exact):
    """Return the seconds from publishing each new floe to its row being on the page, under `optimize`."""
    text = generate("field").site_text.replace("exact = true", f"exact = {str(exact).lower()}") + "[links]\n"
    with mosquitto_site(text, speed=1, policy="optimize") as live:
        live.run().send(ice_text(*_crowd(live.clock.now_s())))
        live.wait_until(live.flights, "the first launches")
        page = browser.new_page(viewport={"width": 1600, "height": 1000})
        page.goto(live.console_url)
        page.wait_for_function(_SHOWS, arg="Planned")
        chance, times_s = random.Random(1), []
        for name in (f"new-{number:02}" for number in range(CHANGES)):
            time.sleep(chance.uniform(0.2, 1.5))
            sent_s = time.perf_counter()
            # So near that it is among the most urgent, which are the ones listed.
            live.send(ice_text((name, live.clock.now_s() - 0.001, chance.uniform(-1, 1), 5.5, 300, 0.2, 180)))
            page.wait_for_function(_SHOWS, arg=name, polling="raf")
            times_s.append(time.perf_counter() - sent_s)
        page.close()
    return times_s


def order_times_s(browser):
    """Return the fix-to-order times with no page and with PAGES open. They take turns, as speed drifts."""
    alone_s, watched_s = [], []
    with running_site() as live:
        for number in range(ROUNDS):
            watched = number % 4 in (1, 2)
            context = browser.new_context()
            for page in [context.new_page() for _ in range(PAGES * watched)]:
                page.goto(live.console_url)
                page.wait_for_function(_SHOWS, arg="standing")
            _put_browsers_last()
            (watched_s if watched else alone_s).extend(measure(live, SAMPLES_PER_ROUND, f"round{number}")[0])
            context.close()
    return alone_s, watched_s


def _put_browsers_last():
    """They stand for browsers on other machines, so they get only the time that the site leaves."""
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess, ProcessLookupError):
            if "chrom" in process.name():
                for thread in process.threads():
                    os.sched_setscheduler(thread.id, os.SCHED_IDLE, os.sched_param(0))


def main():
    if find_chromium() is None:
        sys.exit("this benchmark needs Chromium (apt-get install chromium)")
    with chromium() as browser:
        worst_s = 0.0
        for exact in (True, False):
            times_s = times_to_show_s(browser, exact)
            worst_s = max(worst_s, *times_s)
            print(f"{FLOES} floes, {'exact' if exact else 'estimated'} drift, fix to page: {summary(times_s)}")
        alone_s, watched_s = order_times_s(browser)
    slowdown = statistics.median(watched_s) / statistics.median(alone_s)
    print(f"fix to stored order, no page:  {summary(alone_s)}")
    print(f"fix to stored order, {PAGES} pages: {summary(watched_s)}")
    print(f"pages make it {slowdown:.2f} times as long at the median, {p99_ms(watched_s) / p99_ms(alone_s):.2f} at p99")
    return 0 if worst_s <= MOST_SHOW_S and slowdown <= MOST_SLOWDOWN else 1


if __name__ == "__main__":
    sys.exit(main())
