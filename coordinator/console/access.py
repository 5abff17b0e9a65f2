"""Checks the site file's `[console]` against the files that it names."""

import ssl

from coordinator.console.users import User, load_users
from protocol.errors import InputError
from protocol.mqtt import is_loopback
from protocol.site import Site


def console_users(site: Site) -> dict[str, User] | None:
    """Return who may log in, or None for a console that is open to its own machine. Raises InputError."""
    settings = site.console
    if settings.users_file is None:
        if not is_loopback(settings.host):
            raise InputError(
                f"{site.path}: console.host: {settings.host} is reachable from other machines, so it needs credentials:"
                " set console.users_file, and add people with `floewatch user`"
            )
        return None
    path = site.path.parent / settings.users_file
    if not (users := load_users(path)):
        raise InputError(f"{path}: it lists no user; add one with `floewatch user`")
    return users


def console_tls_files(site: Site) -> tuple[str, str] | None:
    """Return the certificate's and the key's path, having tried them. Raises InputError."""
    settings = site.console
    if settings.certificate_file is None or settings.key_file is None:
        return None
    files = str(site.path.parent / settings.certificate_file), str(site.path.parent / settings.key_file)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(*files, password=lambda: b"")
    except OSError as error:
        raise InputError(f"{site.path}: console: cannot use {' with '.join(files)}: {error.strerror}") from error
    return files
