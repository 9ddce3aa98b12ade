"""The course secret, which with a student's identifier decides their data."""

import os
import secrets
from pathlib import Path

SHORTEST = 16


def make_secret(path: Path) -> None:
    """Write a new secret that only its owner may read. An old one is never replaced."""
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    with os.fdopen(descriptor, "w") as file:
        file.write(secrets.token_hex(16) + "\n")


def read_secret(path: Path) -> str:
    """The secret, whichever editor last saved it."""
    if not path.is_file():
        raise ValueError(
            f"There is no secret at {path}. Put back the file with which the handouts "
            "were made: no other gives the students' data."
        )
    raw = path.read_bytes()
    is_wide = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
    secret = raw.decode("utf-16" if is_wide else "utf-8-sig", "replace").strip()
    if len(secret) < SHORTEST or not secret.isascii():
        raise ValueError(
            f"The secret in {path} must be at least {SHORTEST} characters of plain "
            "ASCII, so that it is hard to guess and reads the same everywhere."
        )
    return secret
