"""Creation of the first administrator."""

from django.contrib.auth.decorators import login_not_required
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_http_methods

from webapp.accounts.current import sign_in
from webapp.accounts.forms import NewAccountForm
from webapp.accounts.models import SetupLink, User
from webapp.accounts.secrets import digest_of, new_secret


def has_administrator() -> bool:
    return User.objects.filter(is_superuser=True).exists()


def new_setup_path() -> str | None:
    """A link that replaces any earlier one; None once there is an administrator."""
    SetupLink.objects.all().delete()
    if has_administrator():
        return None
    secret = new_secret()
    SetupLink.objects.create(digest=digest_of(secret))
    return reverse("accounts:setup", args=[secret])


@login_not_required
@require_http_methods(["GET", "POST"])
def setup(request: HttpRequest, secret: str) -> HttpResponse:
    link = SetupLink.objects.filter(digest=digest_of(secret))
    if has_administrator() or not link.exists():
        return render(request, "accounts/setup_spent.html", status=404)
    form = NewAccountForm(request.POST or None)
    if not form.is_valid():
        page = render(request, "accounts/setup.html", {"form": form})
        # The secret is in the path. With no-referrer, the form's POST would fail the CSRF check.
        page["Referrer-Policy"] = "strict-origin"
        return page
    with transaction.atomic():
        # Of two visitors who submit at once, only one deletes the row.
        if not link.delete()[0]:
            return render(request, "accounts/setup_spent.html", status=404)
        form.instance.is_staff = form.instance.is_superuser = True
        user = form.save()
    sign_in(request, user)
    return redirect("jobs:list")
