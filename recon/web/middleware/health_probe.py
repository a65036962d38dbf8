from collections.abc import Callable

from django.http import HttpRequest, HttpResponse

from recon.web.health import health


class HealthProbe:
    """Answers a monitor ahead of all else: it may ask by IP address, and a cookie must not cost a query."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        return health(request) if request.path_info == "/health" else self.get_response(request)
