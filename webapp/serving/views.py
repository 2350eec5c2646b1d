import shutil
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.core.exceptions import PermissionDenied
from django.db.models import Count, Q, Sum
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.http import require_safe

from webapp.accounts.current import user_of
from webapp.jobs.models import Job, Status, UploadFile
from webapp.serving import health
from webapp.serving.models import Process, StorageCheck


@login_not_required
@require_safe
def healthz(request: HttpRequest) -> HttpResponse:
    return JsonResponse({"status": "ok"})


@login_not_required
@require_safe
def readyz(request: HttpRequest) -> HttpResponse:
    checks = health.checks()
    ready = all(checks.values())
    body = {"status": "ok" if ready else "failing", "checks": checks}
    return JsonResponse(body, status=200 if ready else 503)


@require_safe
def status(request: HttpRequest) -> HttpResponse:
    """Counts and ids only: staff run the server, and may not see other people's recordings."""
    if not user_of(request).is_staff:
        raise PermissionDenied("Only staff can see the server's status.")
    waiting = Job.objects.filter(status=Status.QUEUED).order_by("queued_at")
    context = {
        "checks": health.checks(),
        "processes": Process.objects.all(),
        "alive": set(Process.alive().values_list("id", flat=True)),
        "jobs": _job_counts(),
        "oldest": waiting.values("id", "queued_at").first(),
        "storage": _storage_facts(),
    }
    return render(request, "serving/status.html", context)


def _job_counts() -> dict[str, int]:
    lately = Q(finished_at__gt=timezone.now() - timedelta(days=1))
    kinds = {
        "queued": Q(status=Status.QUEUED),
        "queued_long": Q(status=Status.QUEUED, is_long=True),
        "running": Q(status=Status.RUNNING),
        "asking": Q(status=Status.NEEDS_INPUT),
        "succeeded": lately & Q(status=Status.SUCCEEDED),
        "failed": lately & Q(status=Status.FAILED),
    }
    return Job.objects.aggregate(**{name: Count("id", filter=rule) for name, rule in kinds.items()})


def _storage_facts() -> dict[str, Any]:
    options: Any = settings.STORAGES["default"]["OPTIONS"]
    bucket = options.get("bucket_name")
    folder = settings.DATA_DIR / "files"
    return {
        "place": f"Bucket {bucket}" if bucket else folder,
        "uploads": UploadFile.objects.aggregate(sum=Sum("size", default=0))["sum"],
        "results": Job.objects.aggregate(sum=Sum("result_bytes", default=0))["sum"],
        "disk": shutil.disk_usage(folder if folder.exists() else settings.DATA_DIR),
        "check": StorageCheck.objects.first(),
    }
