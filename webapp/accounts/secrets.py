"""Secrets in links and tokens. Only their digests are stored."""

import hashlib
import secrets


def new_secret() -> str:
    return secrets.token_urlsafe(32)


def digest_of(secret: str) -> str:
    """A fast hash is enough: with 256 random bits there is nothing to guess."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
