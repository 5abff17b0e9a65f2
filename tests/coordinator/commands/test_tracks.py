import csv
import io

import pytest

from coordinator.ice.fix import Fix
from coordinator.ice.readers import write_clean
from tests.coordinator.ice.readers.samples import read
from tests.support import run_program, site_text

ICE = "floe,time,east_km,north_km,diameter_m\nB,01/02/2030,1,2,30\nA,01/02/2030,3,4,50\nA,02/02/2030,3,5,50\n"


@pytest.fixture
def tracks(tmp_path):
    def run(*arguments, ice=ICE, extra=""):
        (tmp_path / "site.toml").write_text(site_text(extra=extra))
        (tmp_path / "ice.csv").write_text(ice)
        return run_program("floewatch", "tracks", "site.toml", *arguments, cwd=tmp_path)

    return run


def test_fixes_go_to_stdout_by_time_and_floe_and_warnings_to_stderr(tracks):
    result = tracks("ice.csv", "--until", "2030-02-01", ice=ICE + "C,soon,1,1,1\n", extra='[ice]\ndate_order = "dmy"')
    assert result.stdout.splitlines() == [
        "floe,time,east_km,north_km,diameter_m,speed_m_s,course_deg",
        "A,2030-02-01T00:00:00Z,3.000000,4.000000,50,,",
        "B,2030-02-01T00:00:00Z,1.000000,2.000000,30,,",
    ]
    assert "ice.csv: line 5: skipped" in result.stderr


def test_an_option_overrides_the_site_file(tracks):
    result = tracks(
        "ice.csv", "--date-order", "mdy", "--column", "diameter=diameter_m (km)", extra='[ice]\ndate_order = "dmy"'
    )
    assert "A,2030-01-02T00:00:00Z,3.000000,4.000000,50000,," in result.stdout


@pytest.mark.parametrize(
    ("arguments", "extra", "cause"),
    [
        (["gone.csv"], "", "gone.csv: No such file"),
        (["ice.csv"], "", "ice.csv: line 2: day and month"),
        (["ice.csv", "--column", "colour=x"], "", "unknown role 'colour'"),
        (["ice.csv", "--encoding", "rot13"], "", "'rot13' is unknown"),
        (["ice.csv"], '[[feed]]\nname = "r"\nsource = "udp://10110"', "feed[1]: source: write udp://HOST:PORT"),
    ],
)
def test_bad_input_exits_2_with_one_line(tracks, arguments, extra, cause):
    result = tracks(*arguments, extra=extra)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr


@pytest.mark.parametrize("name", ["=1+1", "'=x", "-7", "@a", "'plain", 'a,"b"', "#3", "007", "NA", "льдина", "floe"])
def test_the_output_reads_back_whatever_the_options_and_holds_no_formula(name):
    fix = Fix(name, 1_899_698_700.25, -999.5, 1234.567891, 603.125, -0.1234567, 0.0000123)
    write_clean([fix], out := io.StringIO())
    assert list(csv.reader(io.StringIO(out.getvalue())))[1][0][0] not in "=+-@"
    options = {"separator": ";", "decimal": ",", "encoding": "cp1251", "columns": {"floe": "time"}}
    (again,) = read(out.getvalue(), **options).fixes
    assert (again.floe, again.time_s, again.place_km, again.diameter_m) == (name, fix.time_s, fix.place_km, 603.125)
    assert again.velocity_m_s == pytest.approx(fix.velocity_m_s, abs=1e-7)
