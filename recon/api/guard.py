"""Checks that wrap every route of the API, so that even a malformed request gets an answer in JSON."""

import json
from collections.abc import Callable
from functools import wraps
from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import URLPattern
from django.views.decorators.csrf import csrf_exempt
from ninja import NinjaAPI

from recon.desk.access import LONGEST_QUERY, Refused, storable

_MAX_DEPTH = 20
View = Callable[..., HttpResponse]


def urls(api: NinjaAPI) -> tuple[list[Any], str, str]:
    """Returns the API's URL patterns, with this module's checks around every route."""
    api.add_decorator(_refusing_bad_text, mode="view")
    patterns, app, namespace = api.urls
    for pattern in patterns:
        if isinstance(pattern, URLPattern):
            pattern.callback = _json_for_a_wrong_method(pattern.callback)
    return patterns, app, namespace


def _json_for_a_wrong_method(view: Callable[..., Any]) -> View:
    @csrf_exempt  # the API authenticates by token, never by cookie
    @wraps(view)
    def answered(request: HttpRequest, **path: Any) -> HttpResponse:
        response: HttpResponse = view(request, **path)
        if response.status_code != 405:
            return response
        allowed = response["Allow"]
        return JsonResponse({"detail": f"This address takes {allowed}."}, status=405, headers={"Allow": allowed})

    return answered


def _refusing_bad_text(view: View) -> View:
    @wraps(view)
    def checked(request: HttpRequest, **path: Any) -> HttpResponse:
        try:
            if any(len(value) > LONGEST_QUERY for _, values in request.GET.lists() for value in values):
                raise Refused(f"A query's value may have at most {LONGEST_QUERY:,} characters.")
            _check([path, dict(request.GET.lists()), _body(request)])
        except Refused as refusal:
            return JsonResponse({"detail": str(refusal)}, status=422)
        return view(request, **path)

    return checked


def _body(request: HttpRequest) -> Any:
    if request.content_type == "multipart/form-data":
        return dict(request.POST.lists())
    try:
        return json.loads(request.body)  # Ninja parses the body as JSON whatever its content type
    except (ValueError, RecursionError):
        return dict(request.POST.lists())  # if the route needs JSON, Ninja reports the error


def _check(value: Any, depth: int = 0) -> None:
    if depth > _MAX_DEPTH:
        raise Refused("The body is nested too deeply.")
    if isinstance(value, str) and not storable(value):
        raise Refused("Text may not hold NUL, or half of a surrogate pair.")
    if isinstance(value, dict | list):
        for part in [*value, *value.values()] if isinstance(value, dict) else value:
            _check(part, depth + 1)
