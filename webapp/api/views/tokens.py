"""Making and revoking tokens, from the account page. A token cannot make another."""

from datetime import timedelta

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_http_methods, require_POST

from webapp.accounts.current import user_of
from webapp.api.models import Token
from webapp.labs import audit


class TokenForm(forms.Form):
    name = forms.CharField(max_length=100, help_text="What will use it, so that you know later.")
    days = forms.TypedChoiceField(
        label="Expires",
        coerce=int,
        initial=365,
        choices=[(30, "In 30 days"), (90, "In 90 days"), (365, "In a year"), (0, "Never")],
    )
    read_only = forms.BooleanField(
        label="Read-only",
        required=False,
        help_text="It can list and download, but not upload, change or delete.",
    )


@require_http_methods(["GET", "POST"])
def create(request: HttpRequest) -> HttpResponse:
    form = TokenForm(request.POST if request.method == "POST" else None)
    if not form.is_valid():
        status = 400 if form.errors else 200
        return render(request, "api/new_token.html", {"form": form}, status=status)
    days = form.cleaned_data.pop("days")
    expires_at = timezone.now() + timedelta(days) if days else None
    token = Token(user=user_of(request), expires_at=expires_at, **form.cleaned_data)
    # Shown at once and not after a redirect, which would put the secret into the session.
    secret = token.issue()
    audit.record_change(token.user, "made a token", None, token.hint)
    return render(request, "api/token_made.html", {"token": token, "secret": secret})


@require_POST
def revoke(request: HttpRequest, token_id: int) -> HttpResponse:
    token = get_object_or_404(Token, user=user_of(request), id=token_id)
    token.delete()
    audit.record_change(token.user, "revoked a token", None, token.hint)
    messages.success(request, "The token is revoked.")
    return redirect("accounts:account")
