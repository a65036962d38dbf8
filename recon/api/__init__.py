"""The JSON API. Its routes call the same functions of `recon.desk` as the pages do.

The docstrings of routes and schemas in this package are published in the OpenAPI document.
"""

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from ninja import NinjaAPI
from ninja.security import HttpBearer

from recon.api import breaks, cases, cash, chasing, days, factors, matches, reports, uploads
from recon.desk.access import Conflict, Refused
from recon.desk.people.actions import tokens
from recon.models import User


class Token(HttpBearer):
    def authenticate(self, request: HttpRequest, token: str) -> User | None:
        return tokens.bearer(token)


api = NinjaAPI(
    title="Tieout",
    version="1",
    description=(
        "Make a token on your profile page; it carries your role. Amounts are decimal strings. "
        "Give a POST an `Idempotency-Key` header, and it counts once however often it is sent."
    ),
    auth=Token(),
    urls_namespace="api",
)
api.add_router("/uploads", uploads.router, tags=["uploads"])
api.add_router("", reports.router, tags=["reports and trades"])
api.add_router("", factors.router, tags=["factors and pools"])
api.add_router("/breaks", breaks.router, tags=["breaks"])
api.add_router("/cases", cases.router, tags=["cases"])
api.add_router("/chasing", chasing.router, tags=["chasing"])
api.add_router("/matches", matches.router, tags=["matches by hand"])
api.add_router("/cash", cash.router, tags=["cash"])
api.add_router("/completeness", days.router, tags=["days"])
api.add_router("/changed-days", days.changed_router, tags=["days"])


@api.exception_handler(PermissionDenied)
def forbidden(request: HttpRequest, error: PermissionDenied) -> HttpResponse:
    return api.create_response(request, {"detail": str(error)}, status=403)


@api.exception_handler(Refused)
def refused(request: HttpRequest, error: Refused) -> HttpResponse:
    return api.create_response(request, {"detail": str(error)}, status=409 if isinstance(error, Conflict) else 422)
