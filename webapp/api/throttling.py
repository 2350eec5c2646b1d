"""The rate limit. It is counted in this process, so that it works while Redis is down."""

import time
from typing import Any

from django.conf import settings
from django.core.cache.backends.locmem import LocMemCache
from rest_framework.request import Request
from rest_framework.throttling import BaseThrottle

_MINUTE = 60
counts = LocMemCache("api-requests", {"OPTIONS": {"MAX_ENTRIES": 100_000}})


class PerUserThrottle(BaseThrottle):
    """A counter per minute. The framework's own throttle copies a list of times per request."""

    def allow_request(self, request: Request, view: Any) -> bool:
        if not settings.API_REQUESTS_PER_MINUTE:
            return True
        minute, self._second = divmod(time.time(), _MINUTE)
        key = f"{request.user.pk}:{minute:.0f}"
        counts.add(key, 0, 2 * _MINUTE)
        return bool(counts.incr(key) <= settings.API_REQUESTS_PER_MINUTE)

    def wait(self) -> float:
        return _MINUTE - self._second
