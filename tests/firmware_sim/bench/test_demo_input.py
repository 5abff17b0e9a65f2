"""Bad input ends the demo with one line, before any process is started."""

import pytest

from firmware_sim.bench.broker import free_port
from firmware_sim.bench.demo import SCENARIO_DIR
from firmware_sim.bench.outside_broker import broker_table
from protocol.errors import InputError
from tests.support import make_site, run_program

SITE, FLOES = SCENARIO_DIR / "site.toml", SCENARIO_DIR / "floes.csv"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--site", SITE], "--site and --floes go together"),
        ([SITE], "name files with --site and --floes"),
        (["--speed", "nan"], "--speed: must be from 1"),
        (["--site", "absent.toml", "--floes", FLOES], "absent.toml: No such file"),
        (["--site", SITE, "--floes", "absent.csv"], "absent.csv: No such file"),
        (["--from", "2040-01-01"], "floes.csv: --from and --until leave no fix"),
        (["--until", "soon"], "'soon' is not an ISO 8601 time"),
        (["--", "--date-order", "sideways"], "--date-order"),
        (["--faults", SITE], "site.toml: top level: unknown key 'platform'"),
        (["--state-dir", SITE], "--state-dir"),
        (["--broker", "mqtt://127.0.0.1:{free}"], "nothing listens there"),
    ],
)
def test_bad_input_is_one_line(arguments, words, tmp_path):
    arguments = [str(word).replace("{free}", str(free_port())) for word in arguments]
    done = run_program("floewatch-bench", "demo", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert len(done.stderr.splitlines()) == 1
    assert words in done.stderr


@pytest.mark.parametrize("url", ["mqtt://localhost:1884", "tcp://localhost:1884/", "localhost:1884"])
def test_a_broker_url_may_be_written_in_the_usual_ways(url):
    table = broker_table(url, make_site())
    assert (table["host"], table["port"]) == ("localhost", 1884)


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("ws://localhost", "write mqtt://HOST:PORT"),
        ("", "write mqtt://HOST:PORT"),
        ("localhost:port", "--broker localhost:port"),
        ("localhost:0", "port must be"),
        ("mqtts://localhost", "needs broker.tls_dir"),
        ("mqtt://me:hidden@localhost", "log in by certificate"),
    ],
)
def test_a_broker_url_that_cannot_work_is_refused(url, words):
    with pytest.raises(InputError, match=words) as refusal:
        broker_table(url, make_site())
    assert "hidden" not in str(refusal.value)
