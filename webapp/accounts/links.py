"""Links that carry a secret after the #, which a browser puts in no request and no Referer.

The page at such a link posts the secret, and the session then holds its digest.
"""

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_http_methods

from webapp.accounts.secrets import digest_of


def secret_link(request: HttpRequest | None, route: str, secret: str) -> str:
    """Without a request or ISOLINE_URL, the site's address is unknown and only a path is given."""
    site = settings.SITE_URL or (request.build_absolute_uri("/") if request else "")
    return f"{site.rstrip('/')}{reverse(route)}#{secret}"


@login_not_required
@require_http_methods(["GET", "POST"])
def open_link(request: HttpRequest, then: str) -> HttpResponse:
    if request.method == "GET":
        return render(request, "accounts/open_link.html")
    secret = request.POST.get("link", "").rpartition("#")[2].strip()
    request.session[then] = digest_of(secret)
    return redirect(then)


def opened_digest(request: HttpRequest) -> str:
    """Of the link that led to this view."""
    assert request.resolver_match
    return str(request.session.get(request.resolver_match.view_name, ""))
