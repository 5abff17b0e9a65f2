import json
import os
import pty
import re
import subprocess
from contextlib import suppress
from html.parser import HTMLParser

import pytest

from coordinator.ice.fix import Fix
from coordinator.study.compare import compare
from coordinator.study.report.comparison import comparison_page
from coordinator.study.report.timeline import battery_curve
from coordinator.study.score import Sortie
from tests.support import HOUR_S, make_site, program, run_program, site_text

ONE_VEHICLE = {"north": (0, 10, 1)}
MARKUP = ("<script>alert(1)</script>", "[bold]$x^$ & {{7*7}}")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def folder(tmp_path):
    """Two floes that pass over the dock together, when there is time to scan one."""
    (tmp_path / "site.toml").write_text(site_text(ONE_VEHICLE))
    rows = "".join(f"{name},2030-01-01T00:00Z,0,12,2000,0.5,180\n" for name in MARKUP)
    (tmp_path / "floes.csv").write_text("floe,time,east_km,north_km,diameter_m,speed_m_s,course_deg\n" + rows)
    return tmp_path


def run_compare(folder, *options):
    return run_program("floewatch", "compare", "site.toml", "floes.csv", *options, cwd=folder)


def test_the_json_and_the_report(folder):
    run = run_compare(folder, "--json", "--seed", 3, "--report", "out.html")
    assert (run.returncode, run.stderr) == (0, "Wrote out.html\n")
    result = json.loads(run.stdout)
    assert (result["threats"], result["bound"], result["seed"], result["forecast_error"]) == (2, 1, 3, [])
    assert [(row["policy"], row["unscanned"], row["gap"], row["sorties"]) for row in result["policies"]] == [
        (name, 1, 0, 1) for name in ("fcfs", "edd", "optimize")
    ]
    # Out 800 s, a scan of 7200 s, and 2 km home in 1000 s; the deadline is at 12,000 s.
    fcfs = result["policies"][0]
    assert (fcfs["energy_kwh"], fcfs["median_lead_h"]) == pytest.approx((0.95, 3000 / HOUR_S), abs=1e-3)

    page = Page((folder / "out.html").read_text("utf-8"))
    assert "script" not in page.tags
    assert page.tags.count("img") == 5 and all(link.startswith("data:") for link in page.links)
    for words in (
        *MARKUP,
        "north-1",
        "No policy can do better",
        *(r["abandoned"][0]["reason"] for r in result["policies"]),
    ):
        assert words in page.text


def test_a_terminal_gets_a_progress_bar_and_stdout_only_the_table(folder):
    reader, terminal = pty.openpty()
    command, environment = [program("floewatch"), "compare", "site.toml", "floes.csv"], os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=terminal) as process:
        os.close(terminal)
        drawn = b""
        with suppress(OSError), open(reader, "rb", buffering=0) as screen:
            while chunk := screen.read(4096):
                drawn += chunk
        table = process.stdout.read().decode()
    assert re.search(rb"\d%", drawn)
    assert re.search(r"^fcfs +1 +0 +1 +0 +(0\.9|1\.0) +0 +0\.8 +0\.8$", table, re.MULTILINE)
    assert "\x1b" not in table


def test_the_report_is_written_though_nobody_reads_the_table(folder):
    command = [program("floewatch"), "compare", "site.toml", "floes.csv", "--report", "out.html"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert (folder / "out.html").exists()


def test_the_report_never_replaces_the_ice(folder):
    before = (folder / "floes.csv").read_text()
    run = run_compare(folder, "--report", "floes.csv")
    assert (run.returncode, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert (folder / "floes.csv").read_text() == before


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("fixes", "words"),
    [
        ([], "nothing to scan"),
        ([Fix("leaving", 0, 0, 20, 500, 0, 0.3)], "nothing to scan"),
        ([Fix("inside", 0, 0, 1, 500, 0, 0.3)], "reached the safety zone"),
    ],
)
def test_a_report_without_sorties(fixes, words):
    assert words in comparison_page(compare(make_site(), fixes), "floes.csv")


def test_floes_with_several_fixes_add_the_forecast_error_and_the_page_replays():
    fixes = [Fix("f", hour * HOUR_S, 0.01 * hour**2, 20 - 1.2 * hour, 500) for hour in range(16)]
    comparison = compare(make_site(ONE_VEHICLE, exact=False), fixes)
    assert comparison.as_json()["forecast_error"][0]["cases"] > 0
    page = comparison_page(comparison, "floes.csv")
    assert "Forecast error" in page
    assert page == comparison_page(comparison, "floes.csv")


def test_the_battery_drains_away_rests_in_turnaround_and_charges_until_full_or_launched():
    def sortie(launch_h, back_h, launch_kwh, used_kwh):
        return Sortie("f", "s", "v", launch_h * HOUR_S, back_h * HOUR_S, 0j, True, launch_kwh, used_kwh)

    curve = battery_curve(make_site().vehicle, [sortie(1, 4, 6, 1.2), sortie(5.25, 7, 5.4, 0.6)], 0, 12 * HOUR_S)
    assert [(round(time_s / HOUR_S, 6), round(kwh, 6)) for time_s, kwh in curve] == [
        *((0, 6), (1, 6), (4, 4.8), (4.25, 4.8), (5.25, 5.4)),
        *((5.25, 5.4), (7, 4.8), (7.25, 4.8), (9.25, 6), (12, 6)),
    ]
