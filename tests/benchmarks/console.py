"""How soon the page shows a change on a crowded site, and what open pages cost: python -m tests.benchmarks.console

Both parts run the live stack at real speed through Mosquitto.
"""

import cmath
import http.client
import math
import multiprocessing
import os
import random
import statistics
import sys
import time
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext

import msgspec

from coordinator.study.straight_ice import generate
from tests.benchmarks.latency import measure, mosquitto_site, running_site, summary
from tests.system.browser import chromium, find_chromium
from tests.system.live import ice_text

FLOES = 1000
CHANGES = 20
MOST_SHOW_S = 1.0
PAGES = 20
ROUNDS = 8
SAMPLES_PER_ROUND = 50
MOST_SLOWDOWN = 1.2
LOG_EVERY_S = 3  # as a page does that is scrolled to its log
REMOTE = "the requests of pages on other machines"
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
    """Return the fix-to-order and bare times by who is watching. They take turns, as the machine's speed drifts."""
    watchers = {"no page": nullcontext, REMOTE: _page_requests, "pages in Chromium, on the same cores": _pages(browser)}
    times_s = {name: ([], []) for name in watchers}
    with running_site() as live:
        for number, name in enumerate([*watchers, *reversed(watchers)] * (ROUNDS // 2)):
            with watchers[name](live):
                for kept_s, new_s in zip(times_s[name], measure(live, SAMPLES_PER_ROUND, f"r{number}"), strict=True):
                    kept_s.extend(new_s)
    return times_s


def _pages(browser):
    @contextmanager
    def opened(live):
        with browser.new_context() as context:
            for page in [context.new_page() for _ in range(PAGES)]:
                page.goto(live.console_url)
                page.wait_for_function(_SHOWS, arg="standing")
            yield

    return opened


@contextmanager
def _page_requests(live):
    """All that pages on other machines ask of the coordinator, from a process that gets only the time left over."""
    context = multiprocessing.get_context("spawn")
    answered = context.Barrier(PAGES + 1)
    process = context.Process(target=_watch, args=(live.console_port, answered), daemon=True)
    process.start()
    try:
        answered.wait(60)
        yield
        assert process.is_alive(), "a page's request failed"
    finally:
        process.kill()
        process.join()


def _watch(port, answered):
    def page():
        connection, token, logged_s = http.client.HTTPConnection("127.0.0.1", port), "", -math.inf

        def get(path):
            connection.request("GET", f"/api/v1/{path}")
            return connection.getresponse().read()

        while True:
            first, token = not token, msgspec.json.decode(get(f"picture?since={token}"))["token"]
            if first:
                answered.wait()
            if time.monotonic() > logged_s + LOG_EVERY_S:
                logged_s = time.monotonic()
                get("events")

    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    pool = ThreadPoolExecutor(PAGES)
    wait([pool.submit(page) for _ in range(PAGES)], return_when=FIRST_COMPLETED)
    os._exit(1)


def main():
    if find_chromium() is None:
        sys.exit("this benchmark needs Chromium (apt-get install chromium)")
    with chromium() as browser:
        worst_s = 0.0
        for exact in (True, False):
            shown_s = times_to_show_s(browser, exact)
            worst_s = max(worst_s, *shown_s)
            print(f"{FLOES} floes, {'exact' if exact else 'estimated'} drift, fix to page: {summary(shown_s)}")
        times_s = order_times_s(browser)
    slowdowns = {}
    for name, (orders_s, bare_s) in times_s.items():
        slowdowns[name] = statistics.median(orders_s) / statistics.median(times_s["no page"][0])
        print(f"{name}\n  fix to stored order:   {summary(orders_s)}; median x {slowdowns[name]:.2f}")
        print(f"  bare QoS 1 round trip: {summary(bare_s)}")
    return 0 if worst_s <= MOST_SHOW_S and slowdowns[REMOTE] <= MOST_SLOWDOWN else 1


if __name__ == "__main__":
    sys.exit(main())
