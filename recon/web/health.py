"""The health check for a monitor. It needs no login, so it reveals only whether each part of Tieout is working."""

from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import never_cache

from recon.operations.health import check_health


@never_cache
def health(request: HttpRequest) -> JsonResponse:
    states = check_health()
    return JsonResponse(
        {name: "ok" if up else "full" if name == "disk" else "down" for name, up in states.items()},
        status=200 if all(states.values()) else 503,
        headers={"X-Content-Type-Options": "nosniff"},
    )
