"""The upload page, and the example."""

from django.conf import settings
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods, require_POST

from processing import InputError, Settings
from webapp.accounts.current import user_of
from webapp.jobs import actions
from webapp.jobs.example import example_file
from webapp.jobs.forms import SettingsForm


@require_http_methods(["GET", "POST"])
def upload(request: HttpRequest) -> HttpResponse:
    """The page's script asks for JSON, so that a refusal leaves the chosen files in place."""
    scripted = request.headers.get("Accept") == "application/json"
    form = SettingsForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        files = request.FILES.getlist("files")
        try:
            job = actions.create_job(user_of(request), files, form.settings, form.answers)
        except InputError as error:
            form.add_error(None, error.message)
        else:
            return JsonResponse({"url": job.get_absolute_url()}) if scripted else redirect(job)
    if form.errors and scripted:
        return JsonResponse({"error": form.first_error}, status=400)
    context = {"form": form, "upload_limit": settings.LIMITS.upload_bytes}
    return render(request, "jobs/upload.html", context, status=400 if form.errors else 200)


@require_POST
def example(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    return redirect(
        actions.create_job(user, [example_file()], Settings(), {}, name="Synthetic example")
    )
