"""The pages of a lab's saved settings."""

from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_http_methods

from webapp.accounts.current import user_of
from webapp.jobs.permissions import lab_to_view, require_contributor
from webapp.labs.forms import SavedSettingsForm
from webapp.labs.models import SavedSettings
from webapp.labs.saved import delete_saved_settings, update_saved_settings
from webapp.pages import form_page, posted, refusal_in


@require_http_methods(["GET", "POST"])
def edit(request: HttpRequest, lab_id: UUID, saved_id: UUID | None = None) -> HttpResponse:
    saved = _to_change(request, lab_id, saved_id)
    form = SavedSettingsForm(posted(request), initial={"name": saved.name, **saved.values})
    if form.is_valid():
        with refusal_in(form):
            name = form.cleaned_data["name"]
            update_saved_settings(user_of(request), saved, name=name, settings=form.settings)
            messages.success(request, "The settings are saved, and offered as a preset.")
            return redirect(saved.lab)
    return form_page(request, "labs/saved_settings.html", form, lab=saved.lab)


@require_http_methods(["GET", "POST"])
def delete(request: HttpRequest, lab_id: UUID, saved_id: UUID) -> HttpResponse:
    saved = _to_change(request, lab_id, saved_id)
    if request.method == "GET":
        return render(request, "labs/delete_settings.html", {"saved": saved})
    delete_saved_settings(user_of(request), saved)
    messages.success(request, "The settings are deleted.")
    return redirect(saved.lab)


def _to_change(request: HttpRequest, lab_id: UUID, saved_id: UUID | None) -> SavedSettings:
    lab = lab_to_view(user_of(request), lab_id)
    require_contributor(user_of(request), lab.id)
    if saved_id is None:
        return SavedSettings(lab=lab, values={})
    return get_object_or_404(lab.saved_settings, id=saved_id)
