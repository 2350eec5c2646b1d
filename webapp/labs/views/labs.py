"""The list of labs, a lab's page, its limits and its audit log."""

from uuid import UUID

from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods, require_safe

from webapp.accounts.current import user_of
from webapp.jobs.permissions import lab_to_manage, lab_to_view, role_in
from webapp.labs import actions
from webapp.labs.forms import AuditFilterForm, InvitationForm, LabForm, NewLabForm
from webapp.labs.models import AuditEvent, Role
from webapp.labs.quota import used_bytes
from webapp.pages import form_page, posted, refusal_as_message


@require_http_methods(["GET", "POST"])
def lab_list(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    form = NewLabForm(posted(request))
    if form.is_valid():
        return redirect(actions.create_lab(user, form.cleaned_data["name"]))
    memberships = user.memberships.select_related("lab").annotate(people=Count("lab__memberships"))
    return form_page(request, "labs/list.html", form, memberships=memberships.order_by("lab"))


@require_safe
def detail(request: HttpRequest, lab_id: UUID) -> HttpResponse:
    lab = lab_to_view(user_of(request), lab_id)
    context = {
        "lab": lab,
        "role": role_in(user_of(request), lab.id),
        "roles": Role.choices,
        "memberships": lab.memberships.select_related("user").order_by("user__username"),
        "invitations": actions.open_invitations().filter(lab=lab),
        "form": InvitationForm(),
        "job_count": lab.jobs.count(),
        "used_bytes": used_bytes(lab),
    }
    return render(request, "labs/detail.html", context)


@require_http_methods(["GET", "POST"])
def edit(request: HttpRequest, lab_id: UUID) -> HttpResponse:
    lab = lab_to_manage(user_of(request), lab_id)
    form = LabForm(posted(request), instance=lab)
    if not form.is_valid():
        return form_page(request, "labs/edit.html", form, lab=lab)
    actions.save_lab(user_of(request), lab)
    messages.success(request, "The lab is saved.")
    return redirect(lab)


@require_http_methods(["GET", "POST"])
def delete(request: HttpRequest, lab_id: UUID) -> HttpResponse:
    lab = lab_to_manage(user_of(request), lab_id)
    if request.method == "GET":
        return render(request, "labs/delete.html", {"lab": lab})
    with refusal_as_message(request):
        actions.delete_lab(user_of(request), lab)
        messages.success(request, "The lab is deleted.")
        return redirect("labs:list")
    return redirect(lab)


@require_safe
def audit_log(request: HttpRequest, lab_id: UUID) -> HttpResponse:
    lab = lab_to_manage(user_of(request), lab_id)
    events = AuditEvent.objects.filter(lab_id=lab.id)
    form = AuditFilterForm(events, request.GET)
    page = Paginator(form.matching(events), 100).get_page(request.GET.get("page"))
    names = dict(lab.jobs.filter(id__in=[it.job_id for it in page]).values_list("id", "name"))
    rows = [(event, event.job_id and names.get(event.job_id)) for event in page]
    return form_page(request, "labs/audit.html", form, lab=lab, page=page, rows=rows)
