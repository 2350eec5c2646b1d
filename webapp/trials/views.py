from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods

from processing import InputError
from webapp.accounts.current import user_of
from webapp.jobs import actions
from webapp.jobs.models import Status
from webapp.jobs.permissions import job_to_change
from webapp.trials.forms import TrialForm


@require_http_methods(["GET", "POST"])
def new_trial(request: HttpRequest, job_id: UUID) -> HttpResponse:
    """From a cleaning, or from an earlier trial, whose settings then fill the form."""
    job = job_to_change(user_of(request), job_id)
    if job.status != Status.SUCCEEDED or job.report is None:
        messages.warning(request, "The methods can be tested once this job has succeeded.")
        return redirect(job)
    form = TrialForm(
        request.POST if request.method == "POST" else None,
        channels=job.report["input"]["channels"],
        initial=job.settings if job.kind == "trial" else {},
    )
    if form.is_valid():
        try:
            return redirect(
                actions.derive_job(user_of(request), job, "trial", form.job_settings, {})
            )
        except InputError as error:
            form.add_error(None, error.message)
    context = {"job": job, "form": form}
    return render(request, "trials/new.html", context, status=400 if form.errors else 200)
