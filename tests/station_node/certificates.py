"""A throwaway certificate authority, and a Mosquitto that demands its certificates."""

import getpass
import secrets
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from firmware_sim.bench.broker import LocalBroker, find_mosquitto
from tests.support import free_port


def write_certificates(folder, identities, days=365):
    """Write ca.crt, and a certificate and key for `localhost` and each identity. Return when those end."""
    folder.mkdir(parents=True, exist_ok=True)
    now = datetime.now(UTC).replace(microsecond=0)
    keys = {name: ec.generate_private_key(ec.SECP256R1()) for name in ("ca", "localhost", *identities)}
    issuer = x509.Name.from_rfc4514_string(f"CN=ca-{secrets.token_hex(4)}")
    for name, key in keys.items():
        certificate = (
            x509.CertificateBuilder()
            .subject_name(issuer if name == "ca" else x509.Name.from_rfc4514_string(f"CN={name}"))
            .issuer_name(issuer)
            .public_key(key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(now - timedelta(days=10))
            .not_valid_after(now + timedelta(days=20_000 if name == "ca" else days))
            .add_extension(x509.BasicConstraints(ca=name == "ca", path_length=None), critical=True)
            .add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), critical=False)
            .sign(keys["ca"], hashes.SHA256())
        )
        pem = serialization.Encoding.PEM
        (folder / f"{name}.crt").write_bytes(certificate.public_bytes(pem))
        secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        (folder / f"{name}.key").write_bytes(secret)
    return (now + timedelta(days=days)).timestamp()


def start_tls_broker(processes, folder, identities, days=365):
    program = find_mosquitto() or pytest.skip("Mosquitto is not installed (apt-get install mosquitto)")
    write_certificates(folder, identities, days)
    port = free_port()
    (folder / "mosquitto.conf").write_text(
        f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\ncafile {folder}/ca.crt\n"
        f"certfile {folder}/localhost.crt\nkeyfile {folder}/localhost.key\n"
        "require_certificate true\nuse_identity_as_username true\n"
    )
    broker = LocalBroker(processes.add("tls-broker", [program, "-c", folder / "mosquitto.conf"]), port)
    broker.start()
    return broker
