import shutil
import subprocess

import pytest
from cryptography import x509

from protocol.site.loader import load_site
from tests.support import run_program, site_text

TABLES = """
[broker]
host = "platform.example"  # the server in the radio room
[vehicles.north-1]
usb_serial = "FT4ZX9"
[vehicles.east-1]
port = "mqtt"
"""


@pytest.fixture
def provision(tmp_path):
    def run(*options, text=None, status=0):
        (tmp_path / "site.toml").write_text(text or site_text(extra=TABLES))
        done = run_program("floewatch", "provision", "site.toml", "out", *options, cwd=tmp_path)
        assert done.returncode == status, done.stderr
        return done

    run.root = tmp_path / "out"
    return run


def keys(root):
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in root.rglob("*.key")}


def revoked_serials(root):
    return {
        entry.serial_number for entry in x509.load_pem_x509_crl((root / "platform/broker/revoked.crl").read_bytes())
    }


def certificate(path):
    return x509.load_pem_x509_certificate(path.read_bytes())


def test_each_machine_gets_its_own_key_and_no_other(provision):
    provision()
    own = [
        f"{name}/tls/{name}.key" for name in ("station-north", "station-east", "vehicle-east-1", "feed-ice", "alarms")
    ]
    assert set(keys(provision.root)) == {
        "ca/ca.key",
        "platform/broker/broker.key",
        "platform/tls/coordinator.key",
        *own,
    }
    assert {path.stat().st_mode & 0o777 for path in provision.root.rglob("*.key")} == {0o600}
    shipped = provision.root / "station-north" / "site.toml"
    assert "# the server in the radio room" in shipped.read_text()
    assert (load_site(shipped).broker.address, load_site(shipped).broker.tls_dir) == (("platform.example", 8883), "tls")
    rules = (provision.root / "station-north" / "70-floewatch.rules").read_text()
    assert 'ATTRS{serial}=="FT4ZX9", SYMLINK+="floewatch/north-1"' in rules


def test_a_bare_site_gets_localhost_and_default_ports_with_warnings(provision):
    done = provision(text=site_text())
    assert "localhost is used" in done.stderr
    assert "/dev/floewatch/VEHICLE is used" in done.stderr
    assert "listener 8883 127.0.0.1\n" in (provision.root / "platform/broker/mosquitto.conf").read_text()


def test_a_second_run_keeps_every_key_and_adds_what_is_new(provision):
    provision()
    before = keys(provision.root)
    stations = {"north": (0, 10, 1), "east": (10, 0, 1), "west": (-10, 0, 1)}
    done = provision(text=site_text(stations, extra=TABLES.replace("platform.example", "10.0.0.2")))
    assert keys(provision.root).items() > before.items()
    assert {"issued   station-west", "kept     station-north", "renewed  broker"} <= set(done.stdout.splitlines())
    assert "user station-west" in (provision.root / "platform/broker/acl").read_text()


def test_a_revoked_station_stays_out_until_it_is_renewed(provision):
    path = provision.root / "station-north/tls/station-north.crt"
    provision()
    first = certificate(path)
    provision("--renew", "north")
    second = certificate(path)
    assert second.public_key() != first.public_key()
    assert not revoked_serials(provision.root)
    provision("--revoke", "north")
    assert "revoked  station-north" in provision().stdout
    assert "station-north" not in (provision.root / "platform/broker/acl").read_text()
    provision("--renew", "station-north")
    assert revoked_serials(provision.root) == {first.serial_number, second.serial_number}
    assert certificate(path).serial_number not in revoked_serials(provision.root)


def test_a_host_that_no_certificate_can_hold_is_refused_by_name(provision):
    done = provision(text=site_text(extra='[broker]\nhost = "platform..example"'), status=2)
    assert done.stderr == "floewatch: site.toml: broker: 'platform..example' is not a host name or an address\n"


def test_a_lost_or_damaged_authority_is_never_replaced(provision):
    provision()
    assert "not one of" in provision("--revoke", "nowhere", status=2).stderr
    (provision.root / "ca/ca.key").write_text("scrambled")
    assert "left untouched" in provision(status=2).stderr
    shutil.rmtree(provision.root / "ca")
    assert "put the ca folder back" in provision(status=2).stderr
    assert not (provision.root / "ca").exists()


def test_a_console_on_the_network_gets_a_certificate_and_its_users(provision, tmp_path):
    run_program("floewatch", "user", tmp_path / "users.toml", "duty", input="a long password\n")
    provision(text=site_text(extra='[console]\nhost = "0.0.0.0"\nnames = ["ice.example"]\nusers_file = "users.toml"'))
    platform = provision.root / "platform"
    console = load_site(platform / "site.toml").console
    names = certificate(platform / console.certificate_file).extensions.get_extension_for_class(
        x509.SubjectAlternativeName
    )
    assert "ice.example" in names.value.get_values_for_type(x509.DNSName)
    assert list(provision.root.rglob("users.toml")) == [platform / console.users_file]
    assert "--revoke" not in provision(text=site_text()).stderr  # a console's certificate cannot be revoked


def test_systemd_accepts_the_units(provision):
    analyze = shutil.which("systemd-analyze") or pytest.skip("systemd-analyze is not installed")
    provision()
    units = [*provision.root.glob("platform/*.service"), *provision.root.glob("station-north/*.service")]
    done = subprocess.run([analyze, "verify", *units], capture_output=True, text=True)
    assert (len(units), done.returncode) == (3, 0)
    assert "floewatch" not in done.stderr + done.stdout
