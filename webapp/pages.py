"""What the views of many pages do alike."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.contrib import messages
from django.forms import BaseForm
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render

from processing import InputError


def posted(request: HttpRequest) -> QueryDict | None:
    return request.POST if request.method == "POST" else None


def form_page(request: HttpRequest, template: str, form: BaseForm, **context: Any) -> HttpResponse:
    return render(request, template, {"form": form, **context}, status=400 if form.errors else 200)


@contextmanager
def refusal_in(form: BaseForm) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        form.add_error(None, error.message)


@contextmanager
def refusal_as_message(request: HttpRequest) -> Iterator[None]:
    """Messages travel in a cookie, so this is not for refusals that may name a recording."""
    try:
        yield
    except InputError as error:
        messages.error(request, error.message)
