"""The web server."""

import socket
from typing import Any

import waitress
from django.conf import settings
from django.core.management import CommandError
from django.core.wsgi import get_wsgi_application

_FORM_BYTES = 4 * 1024**2  # multipart framing and fields, beside the files themselves


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=1024)
    except (OSError, OverflowError) as error:
        reason = str(getattr(error, "strerror", None) or error).split(" (")[0]
        raise CommandError(
            f"Cannot listen on {host} port {port}: {reason}. Choose another with --port or --host."
        ) from None


def create_server(listener: socket.socket) -> Any:
    return waitress.create_server(
        get_wsgi_application(),
        sockets=[listener],
        threads=settings.WEB_THREADS,
        max_request_body_size=settings.LIMITS.upload_bytes + _FORM_BYTES,
        ident="Isoline",
    )
