from dataclasses import asdict
from typing import Any

from django import forms

from processing import InputError
from processing.methods import METHODS
from processing.report import ChannelReport
from processing.trial.settings import EXCERPT_SETTINGS, TRIAL_DECLARATIONS, TrialSettings
from processing.units import is_voltage
from webapp.jobs.forms import declared_field


class TrialForm(forms.Form):
    channel = forms.TypedChoiceField(
        label="Lead", label_suffix="", coerce=int, help_text="Best one with no hum of its own."
    )
    methods = forms.MultipleChoiceField(
        label="Methods",
        label_suffix="",
        choices=[(name, method.label) for name, method in METHODS.items()],
        initial=list(METHODS),
        widget=forms.CheckboxSelectMultiple,
        help_text="Each runs with its default settings.",
        error_messages={"required": "Choose at least one method."},
    )
    job_settings: dict[str, Any]

    def __init__(self, *args: Any, channels: list[ChannelReport], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._leads = {index: it for index, it in enumerate(channels) if it["is_ecg"]}
        lead_field = self.fields["channel"]
        assert isinstance(lead_field, forms.ChoiceField)
        lead_field.choices = [(index, lead["name"]) for index, lead in self._leads.items()]
        for name, declared in TRIAL_DECLARATIONS.items():
            self.fields[name] = declared_field(declared)

    @property
    def excerpt_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in ("channel", *EXCERPT_SETTINGS)]

    @property
    def added_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in TRIAL_DECLARATIONS if name not in EXCERPT_SETTINGS]

    @property
    def all_in_volts(self) -> bool:
        return all(is_voltage(lead["unit"]) for lead in self._leads.values())

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        if not self.errors:
            lead = self._leads[values["channel"]]
            try:
                trial = TrialSettings(**{name: values[name] for name in TRIAL_DECLARATIONS})
                trial.excerpt(lead["samples"], lead["sampling_rate"])
            except InputError as error:
                raise forms.ValidationError(error.message) from error
            methods = [name for name in METHODS if name in values["methods"]]
            self.job_settings = {"channel": values["channel"], "methods": methods, **asdict(trial)}
        return values
