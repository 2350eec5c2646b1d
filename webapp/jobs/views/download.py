from uuid import UUID

from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import render
from django.views.decorators.http import require_safe

from processing import InputError
from webapp.accounts.current import user_of
from webapp.jobs import results
from webapp.jobs.permissions import job_to_view


@require_safe
def download(request: HttpRequest, job_id: UUID, file_format: str) -> HttpResponseBase:
    user = user_of(request)
    job = job_to_view(user, job_id)
    signal = request.GET.get("signal", "cleaned")
    if signal not in results.DOWNLOAD_SIGNALS:
        raise Http404
    try:
        return results.download(user, job, file_format, signal, "omit_patient" in request.GET)
    except InputError as error:
        return render(request, "jobs/no_download.html", {"job": job, "error": error}, status=409)
