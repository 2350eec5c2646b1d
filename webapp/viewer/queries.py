"""The query strings of the viewer's routes."""

from typing import Any

from django import forms
from django.http import HttpRequest

from processing import InputError


class LeadQuery(forms.Form):
    lead = forms.IntegerField(required=False)


class ReportQuery(LeadQuery):
    t = forms.FloatField(required=False, min_value=0)


class WindowQuery(LeadQuery):
    channels = forms.RegexField(r"\A[0-9]{1,6}(,[0-9]{1,6})*\Z", required=False)
    start = forms.FloatField(required=False)
    stop = forms.FloatField(required=False)
    points = forms.IntegerField(required=False)
    compare = forms.UUIDField(required=False)

    def clean_channels(self) -> list[int]:
        return [int(index) for index in self.cleaned_data["channels"].split(",") if index]


def parsed(query: type[forms.Form], request: HttpRequest) -> dict[str, Any]:
    """The parameters that were given."""
    form = query(request.GET)
    if not form.is_valid():
        faults = (f"{name}: {errors[0]}" for name, errors in form.errors.items())
        raise InputError("bad_parameter", " ".join(faults))
    return {name: value for name, value in form.cleaned_data.items() if value is not None}
