from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods

from processing import InputError
from webapp.accounts.current import user_of
from webapp.jobs.models import Job
from webapp.jobs.permissions import job_to_change
from webapp.trials.actions import leads_of, start_trial
from webapp.trials.forms import TrialForm


@require_http_methods(["GET", "POST"])
def new_trial(request: HttpRequest, job_id: UUID) -> HttpResponse:
    job = job_to_change(user_of(request), job_id)
    try:
        leads = leads_of(job)
    except InputError as error:
        messages.warning(request, error.message)
        return redirect(job)
    posted = request.POST if request.method == "POST" else None
    form = TrialForm(posted, leads=leads, initial=_suggested(job))
    if form.is_valid():
        try:
            return redirect(start_trial(user_of(request), job, form.cleaned_data))
        except InputError as error:
            form.add_error(None, error.message)
    context = {"job": job, "form": form}
    return render(request, "trials/new.html", context, status=400 if form.errors else 200)


def _suggested(job: Job) -> dict[str, Any]:
    """An earlier trial's values; or the frequency of the grid that a cleaning found."""
    if job.kind == "trial":
        return dict(job.settings)
    assert job.report is not None
    mains = job.report["mains"]
    return {"frequency": mains["rated_hz"]} if mains else {}
