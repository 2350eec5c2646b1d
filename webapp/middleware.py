"""Headers that protect patient data, and clear answers when the storage or database fails."""

import logging
from collections.abc import Callable
from typing import Any

from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string

from webapp.api.problems import problem
from webapp.storage import storage_error_in

View = Callable[[HttpRequest], HttpResponse]

logger = logging.getLogger(__name__)

# Plotly sets inline styles, and draws its image export through data: and blob: addresses.
CONTENT_SECURITY_POLICY = (
    "default-src 'self'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; object-src 'none'; base-uri 'none'; form-action 'self'; "
    "frame-ancestors 'none'"
)
_NO_DATABASE = "The database does not answer. Try again, and tell the operator if it goes on."


def protective_headers(get_response: View) -> View:
    """No page may load from another host, and no cache may keep patient data."""

    def middleware(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        response.headers.setdefault("Content-Security-Policy", CONTENT_SECURITY_POLICY)
        response.headers.setdefault("Cache-Control", "private, no-store")
        return response

    return middleware


class OutageMiddleware:
    def __init__(self, get_response: View) -> None:
        self._get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        return self._get_response(request)

    def process_view(self, request: HttpRequest, view: Any, *arguments: Any) -> HttpResponse | None:
        """Loads what the CSRF and sign-in checks will, since no handler sees their exceptions."""
        try:
            if request.method == "POST" and not getattr(view, "csrf_exempt", False):
                bool(request.POST)
            if getattr(view, "login_required", True):
                bool(request.user)
        except (OSError, OperationalError, InterfaceError) as error:
            if response := self.process_exception(request, error):
                return response
            raise
        return None

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if fault := storage_error_in(error):
            status = 507 if request.method == "POST" else 503
            code, message = fault.code, fault.message
        elif isinstance(error, OperationalError | InterfaceError):
            status, code, message = 503, "database_unavailable", _NO_DATABASE
        else:
            return None
        logger.error("a request failed: %s", code, exc_info=error)
        if request.path.startswith("/api/"):
            return problem(status, code, message)
        if request.headers.get("Accept") == "application/json":
            return JsonResponse({"error": message}, status=status)
        # Without the request, so that drawing the page needs no database.
        page = render_to_string("serving/outage.html", {"reason": message})
        return HttpResponse(page, status=status)
