"""The authority's folder, and the keys and certificates that it has issued."""

from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path
from typing import TypeVar

import msgspec
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec
from msgspec import Struct

from coordinator.commands.output import write_whole
from coordinator.provisioning.authority import Authority, Key, host_names, new_key
from protocol.errors import InputError

REGISTER_FORMAT = 1
PEM = serialization.Encoding.PEM
PRIVATE = 0o600

T = TypeVar("T")


class _Issued(Struct):
    identity: str
    serial: str  # hexadecimal
    revoked: datetime | None = None


class _Register(Struct):
    format: int = REGISTER_FORMAT
    issued: list[_Issued] = []


class Keystore:
    """Raises InputError, and never replaces a file that it cannot read."""

    def __init__(self, root: Path, site_name: str, now: datetime, days: int) -> None:
        self._now, self._days = now, days
        folder = root / "ca"
        self._register_path = folder / "issued.json"
        key_path, certificate_path = folder / "ca.key", folder / "ca.crt"
        if not certificate_path.exists():
            if shipped := next(root.glob("*/tls/ca.crt"), None):
                raise InputError(
                    f"{certificate_path}: missing, though {shipped} came from it; put the ca folder back,"
                    " or provision a new site in an empty folder"
                )
            authority = Authority.found(site_name, now)
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            _write_key(key_path, authority.key)
            self._write_register(_Register())
            write_whole(certificate_path, authority.certificate.public_bytes(PEM).decode())
        self._authority = Authority(
            _read(key_path, _parse_key), _read(certificate_path, x509.load_pem_x509_certificate)
        )
        if self._authority.key.public_key() != self._authority.certificate.public_key():
            raise InputError(f"{key_path}: not the key of {certificate_path.name}")
        self._register = _read(self._register_path, _parse_register)

    @property
    def authority_pem(self) -> str:
        return self._authority.certificate.public_bytes(PEM).decode()

    @property
    def revoked_pem(self) -> str:
        revoked = [(int(entry.serial, 16), entry.revoked) for entry in self._register.issued if entry.revoked]
        return self._authority.revocation_list(revoked, self._now).public_bytes(PEM).decode()

    @property
    def in_force(self) -> set[str]:
        """The identities that hold a certificate which is not revoked."""
        return {entry.identity for entry in self._register.issued if entry.revoked is None}

    @property
    def known(self) -> set[str]:
        return {entry.identity for entry in self._register.issued}

    def revoke(self, identity: str) -> None:
        """Revoke every certificate that it has ever had."""
        for entry in self._register.issued:
            if entry.identity == identity and entry.revoked is None:
                entry.revoked = self._now
        self._write_register(self._register)

    def ensure(self, identity: str, folder: Path, hosts: Sequence[str] = (), renew: bool = False) -> str:
        """See that a folder holds an identity's key and certificate. Return issued, renewed, kept or revoked."""
        key_path, certificate_path = folder / f"{identity}.key", folder / f"{identity}.crt"
        had_one = identity in self.known
        if had_one and identity not in self.in_force and not renew:
            return "revoked"
        key = _read(key_path, _parse_key) if key_path.exists() and not renew else None
        if key is not None:
            key_path.chmod(PRIVATE)
            if certificate_path.exists() and self._fits(
                _read(certificate_path, x509.load_pem_x509_certificate), key, hosts
            ):
                return "kept"
        else:
            _write_key(key_path, key := new_key())
        certificate = self._authority.issue(identity, key, hosts, self._now, self._days)
        # Into the register first: a certificate that is not there could never be revoked.
        self._register.issued.append(_Issued(identity, f"{certificate.serial_number:x}"))
        self._write_register(self._register)
        write_whole(certificate_path, certificate.public_bytes(PEM).decode())
        return "renewed" if had_one else "issued"

    def _fits(self, certificate: x509.Certificate, key: Key, hosts: Sequence[str]) -> bool:
        serial = f"{certificate.serial_number:x}"
        current = any(entry.serial == serial and entry.revoked is None for entry in self._register.issued)
        names = [
            name for e in certificate.extensions if isinstance(e.value, x509.SubjectAlternativeName) for name in e.value
        ]
        return current and certificate.public_key() == key.public_key() and names == host_names(hosts)

    def _write_register(self, register: _Register) -> None:
        write_whole(self._register_path, msgspec.json.format(msgspec.json.encode(register)).decode() + "\n")


def _read(path: Path, parse: Callable[[bytes], T]) -> T:
    try:
        return parse(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except (ValueError, TypeError, UnsupportedAlgorithm, msgspec.DecodeError) as error:
        raise InputError(f"{path}: unreadable, and left untouched: {str(error).partition('. ')[0]}") from error


def _parse_key(data: bytes) -> Key:
    key = serialization.load_pem_private_key(data, None)
    if not isinstance(key, ec.EllipticCurvePrivateKey):
        raise ValueError("not an elliptic curve key")
    return key


def _parse_register(data: bytes) -> _Register:
    if (version := msgspec.json.decode(data, type=dict).get("format")) != REGISTER_FORMAT:
        raise ValueError(f"it is of format {version}, and this release reads format {REGISTER_FORMAT}")
    return msgspec.json.decode(data, type=_Register)


def _write_key(path: Path, key: Key) -> None:
    pem = key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    write_whole(path, pem.decode(), PRIVATE)
