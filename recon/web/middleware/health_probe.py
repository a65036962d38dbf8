"""Answers a monitor's `/health` request before any other middleware runs."""

from collections.abc import Callable

from django.http import HttpRequest, HttpResponse

from recon.web.health import health


class HealthProbe:
    """Must come first: a monitor may call an IP address not in ALLOWED_HOSTS, and a cookie must not cost a query."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        return health(request) if request.path_info == "/health" else self.get_response(request)
