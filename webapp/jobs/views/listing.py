"""The job list."""

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from webapp.accounts.current import user_of
from webapp.jobs.permissions import visible_jobs


@require_safe
def job_list(request: HttpRequest) -> HttpResponse:
    jobs = visible_jobs(user_of(request)).defer("report", "question")
    page = Paginator(jobs, 50).get_page(request.GET.get("page"))
    return render(request, "jobs/list.html", {"page": page})
