"""TLS contexts for the API and for venue connections. An error says which file is at fault."""

import ssl
from ipaddress import ip_address
from pathlib import Path


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def server_context(certificate: Path, private_key: Path | None) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    _load_certificate(context, certificate, private_key)
    return context


def client_context(
    ca_file: Path | None, certificate: Path | None = None, private_key: Path | None = None
) -> ssl.SSLContext:
    """A context for connecting to a venue. It verifies the peer's chain and name, and nothing turns that off."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise OSError(f"{ca_file} cannot be used: {_cause(error, 'it holds no certificate in PEM form')}") from None
    if certificate is not None:
        _load_certificate(context, certificate, private_key)
    elif private_key is not None:
        raise ValueError("a private_key needs a certificate")
    return context


def _load_certificate(context: ssl.SSLContext, certificate: Path, private_key: Path | None) -> None:
    try:
        # Given no password at all, OpenSSL would stop and ask for one at the terminal.
        context.load_cert_chain(certificate, private_key, password="")
    except OSError as error:
        files = " and ".join(str(path) for path in (certificate, private_key) if path)
        cause = _cause(error, "a certificate and its own unencrypted key are needed, in PEM form")
        raise OSError(f"{files} cannot be used: {cause}") from None


def _cause(error: OSError, if_unreadable: str) -> str:
    return if_unreadable if isinstance(error, ssl.SSLError) else str(error.strerror)
