"""Creation of the first administrator."""

from django import forms
from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.forms import UserCreationForm
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from webapp.accounts.models import SetupLink, User
from webapp.accounts.secrets import digest_of, new_secret


class NewAccountForm(UserCreationForm):
    class Meta:
        model = User
        fields = ["username"]
        help_texts = {"username": ""}
        widgets = {"username": forms.TextInput(attrs={"autocomplete": "username"})}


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
def setup(request: HttpRequest, secret: str) -> HttpResponse:
    link = SetupLink.objects.filter(digest=digest_of(secret))
    if has_administrator() or not link.exists():
        return render(request, "accounts/setup_spent.html", status=404)
    form = NewAccountForm(request.POST or None)
    if not form.is_valid():
        return render(request, "accounts/setup.html", {"form": form})
    with transaction.atomic():
        # Of two visitors who submit at once, only one deletes the row.
        if not link.delete()[0]:
            return render(request, "accounts/setup_spent.html", status=404)
        form.instance.is_staff = form.instance.is_superuser = True
        user = form.save()
    login(request, user, backend="django.contrib.auth.backends.ModelBackend")
    return redirect("jobs:list")
