from django.http import HttpRequest

from processing.version import __version__


def site(request: HttpRequest) -> dict[str, str]:
    return {"isoline_version": __version__}
