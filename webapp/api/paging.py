"""Every list has the same envelope: count, next, previous and results."""

from collections.abc import Callable, Sequence
from typing import Any

from django.db.models import QuerySet
from rest_framework.utils.urls import replace_query_param

from webapp.api.operations import Call


def page_of(call: Call, items: QuerySet | Sequence, shown: Callable[[Any], Any]) -> dict[str, Any]:
    """A page past the end is empty and no error, since a list can shrink while it is read."""
    page, size = call.query["page"], call.query["page_size"]
    count = items.count() if isinstance(items, QuerySet) else len(items)
    here = call.request.build_absolute_uri()
    return {
        "count": count,
        "next": replace_query_param(here, "page", page + 1) if page * size < count else None,
        "previous": replace_query_param(here, "page", page - 1) if page > 1 else None,
        "results": [shown(item) for item in items[(page - 1) * size : page * size]],
    }
