"""An upload, which becomes a job or a batch from the same fields."""

from collections.abc import Callable
from typing import Any

from webapp.api import inputs
from webapp.api.choices import chosen_answers, chosen_lab, chosen_settings
from webapp.api.idempotency import Made, once
from webapp.api.operations import IDEMPOTENT, MULTIPART, Call

UPLOAD: dict[str, Any] = {"body": inputs.Upload, "media": [MULTIPART], "parameters": [IDEMPOTENT]}


def accept_upload(call: Call, create: Callable[..., Made]) -> Made:
    """``create`` is ``create_job`` or ``create_batch``."""
    return once(
        call,
        lambda before_commit: create(
            call.user,
            call.body["files"],
            chosen_settings(call),
            chosen_answers(call),
            lab=chosen_lab(call.user, call.body.get("lab")),
            name=call.body.get("name", ""),
            before_commit=before_commit,
        ),
    )
