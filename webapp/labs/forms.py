from decimal import Decimal
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.template.defaultfilters import pluralize

from webapp.accounts.models import User
from webapp.jobs.forms import SettingsForm
from webapp.jobs.permissions import labs_to_upload_to
from webapp.labs.models import AuditEvent, Lab, Role
from webapp.labs.retention import expired_jobs

_GIGABYTE = 1024**3  # as pages show sizes


def add_lab_field(form: forms.BaseForm, user: User) -> None:
    """The choice between private and a lab, for a user who has one."""
    labs = labs_to_upload_to(user)
    # A lab that the user has lost since the page was opened is refused, not passed over.
    if labs or form.data.get("lab"):
        form.fields["lab"] = forms.ModelChoiceField(
            labs,
            label="Who can see it",
            empty_label="Only you",
            required=False,
            error_messages={"invalid_choice": "You cannot add to this lab. Ask one of its owners."},
        )


class NewLabForm(forms.Form):
    name = forms.CharField(label="Name of the lab", max_length=100)


class LabForm(forms.ModelForm):
    quota = forms.DecimalField(
        label="Storage quota (GB)",
        help_text="Uploads and new runs that would exceed it are refused. Empty: no quota.",
        required=False,
        min_value=Decimal("0.001"),
        max_value=1_000_000,
        decimal_places=3,
    )
    delete_older = forms.BooleanField(
        label="Delete the jobs that are already older than the retention period", required=False
    )

    class Meta:
        model = Lab
        fields = ["name", "retention_days"]
        labels = {"retention_days": "Retention period (days)"}
        help_texts = {
            "retention_days": "A job and its files are deleted this long after it came into the "
            "lab. Empty: jobs are kept."
        }

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.instance.quota_bytes is not None:
            self.initial["quota"] = f"{round(self.instance.quota_bytes / _GIGABYTE, 3):.10g}"

    def clean(self) -> None:
        super().clean()
        days = self.cleaned_data.get("retention_days")
        unconfirmed = (
            "retention_days" in self.changed_data and not self.cleaned_data["delete_older"]
        )
        if days and unconfirmed and (count := expired_jobs(self.instance, days).count()):
            self.add_error(
                "delete_older",
                f"This period would delete {count} job{pluralize(count)} at once, for good. "
                "Tick the box to agree, or give a longer period.",
            )
        quota = self.cleaned_data.get("quota")
        self.instance.quota_bytes = round(quota * _GIGABYTE) if quota else None


class RoleForm(forms.Form):
    role = forms.ChoiceField(choices=Role.choices, initial=Role.MEMBER)


class InvitationForm(RoleForm):
    label = forms.CharField(label="For whom (optional)", max_length=100, required=False)
    days = forms.TypedChoiceField(
        label="Expires after",
        choices=[(1, "1 day"), (7, "7 days"), (30, "30 days")],
        coerce=int,
        initial=7,
    )
    field_order = ["label", "role", "days"]


class SavedSettingsForm(SettingsForm):
    name = forms.CharField(max_length=100)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # These describe a file. In a preset they would be applied to files unseen.
        del self.fields["sampling_rate"], self.fields["unit"]


class AuditFilterForm(forms.Form):
    def __init__(self, events: QuerySet[AuditEvent], *args: Any) -> None:
        super().__init__(*args)
        people = events.exclude(user=None).order_by("username").values_list("user", "username")
        actions = events.order_by("action").values_list("action", "action")
        self.fields["user"] = forms.ChoiceField(
            label="Person", choices=[("", "Anyone"), *people.distinct()], required=False
        )
        self.fields["action"] = forms.ChoiceField(
            choices=[("", "Any"), *actions.distinct()], required=False
        )
        self.fields["job"] = forms.RegexField(
            r"^[0-9a-fA-F-]+$",
            label="Job id",
            required=False,
            error_messages={"invalid": "Give a job's id, or its first characters."},
        )

    def matching(self, events: QuerySet[AuditEvent]) -> QuerySet[AuditEvent]:
        if not self.is_valid():
            return events.none()
        lookups = {"user": "user", "action": "action", "job": "job_id__istartswith"}
        return events.filter(**{lookups[name]: it for name, it in self.cleaned_data.items() if it})
