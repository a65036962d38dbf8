"""A change that is sent twice counts once: after a double click, or a proxy that gave up waiting.

A form is known by its CSRF token, which is masked anew each time a page is drawn, and by what it holds. So the same
thing from a fresh page is a new change, unless the first was still waiting and so could not be seen on that page.
A program names its change in an `Idempotency-Key` header.
"""

import json
import logging
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import datetime, timedelta
from hashlib import sha256
from typing import Any

from django.contrib import messages
from django.db import DatabaseError, transaction
from django.db.models.signals import post_delete, post_save
from django.dispatch import receiver
from django.http import HttpResponse, HttpResponseRedirect, JsonResponse
from django.middleware.csrf import CSRF_TOKEN_LENGTH
from django.utils import timezone
from django.utils.crypto import salted_hmac

from recon.desk.people.actions import tokens
from recon.models import AuditHead, Receipt, SavedView, User
from recon.storage.local_files import checksum
from recon.storage.locks import lock
from recon.web.common.access import back
from recon.web.common.refusals import is_api
from recon.web.middleware import malformed_requests

logger = logging.getLogger(__name__)
KEPT = timedelta(days=2)
_LONGEST_KEY = 255
_TOKEN = "csrfmiddlewaretoken"
_CUT_SHORT = "This was sent before. It was saved, in whole or in part, but Tieout was stopped before it could answer."


@dataclass
class _Sending:
    user: User
    key: str
    fingerprint: str
    path: str
    changed: bool = False


_sending: ContextVar[_Sending | None] = ContextVar("sending", default=None)


# One transaction around the view would hold SQLite's only write lock while files are copied and accounts are
# waited for. But every change, save a user's own views, moves the trail's head in its own transaction.
@receiver(post_save, sender=AuditHead)
@receiver([post_save, post_delete], sender=SavedView)
def _write_receipt(**_: Any) -> None:
    if sending := _sending.get():
        sending.changed = True
        said = {"user": sending.user, "fingerprint": sending.fingerprint, "path": sending.path}
        Receipt.objects.get_or_create(key=sending.key, defaults=said)


class Idempotency:
    """What was refused, or changed nothing, leaves no receipt and may be sent again."""

    def __init__(self, get_response: Callable[[Any], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: Any) -> HttpResponse:
        if not is_api(request):  # which has a guard of its own
            malformed_requests.refuse(request)
        if request.method != "POST":
            return self.get_response(request)
        if is_api(request) and not 0 < len(request.headers.get("Idempotency-Key", "none")) <= _LONGEST_KEY:
            return JsonResponse({"detail": f"An Idempotency-Key has from 1 to {_LONGEST_KEY} characters."}, status=422)
        arrived = timezone.now()
        if (sending := _from_a_program(request) if is_api(request) else _from_a_page(request)) is None:
            return self.get_response(request)
        # The second waits here for the first. Few names, since on SQLite each is a file that stays.
        with lock(f"sending-{(sending.key if is_api(request) else sending.fingerprint)[:2]}"):
            receipt = Receipt.objects.filter(key=sending.key).first()
            if is_api(request):
                if receipt:
                    return _tell_program(receipt, sending)
            elif receipt := receipt or _saved_meanwhile(sending, arrived):
                return _tell_person(receipt, request)
            before = _sending.set(sending)
            try:
                response = self.get_response(request)
            finally:
                _sending.reset(before)
            if sending.changed and response.status_code < 500:
                _keep_answer(sending, _answer(request, response))
            return response


def _from_a_page(request: Any) -> _Sending | None:
    # A script may send the cookie's bare secret, which is the same for every page and so tells nothing.
    if not request.user.is_authenticated or len(token := request.POST.get(_TOKEN, "")) != CSRF_TOKEN_LENGTH:
        return None
    fingerprint = _form_fingerprint(request)
    return _Sending(request.user, _digest(request.user.pk, token, fingerprint), fingerprint, request.path)


def _saved_meanwhile(sending: _Sending, arrived: datetime) -> Receipt | None:
    """After a proxy's 504, going back draws the page afresh, still without the change."""
    same = Receipt.objects.filter(user=sending.user, fingerprint=sending.fingerprint, created_at__gt=arrived)
    if receipt := same.first():
        receipt.pk, receipt.key = None, sending.key  # a copy, as this one may be sent again too
        receipt.save()
    return receipt


def _from_a_program(request: Any) -> _Sending | None:
    name, secret = request.headers.get("Idempotency-Key"), request.headers.get("Authorization", "").partition(" ")[2]
    if not name or (user := tokens.bearer(secret)) is None:
        return None
    return _Sending(user, _digest(user.pk, "api", name), _fingerprint(request), request.path)


def _fingerprint(request: Any) -> str:
    if request.content_type == "multipart/form-data":  # its boundary differs each time
        return _form_fingerprint(request)
    return _digest(request.get_full_path(), sha256(request.body).hexdigest())


def _form_fingerprint(request: Any) -> str:
    fields = [(name, values) for name, values in request.POST.lists() if name != _TOKEN]
    files = [(field, file.name, checksum(file)) for field, sent in request.FILES.lists() for file in sent]
    return _digest(request.get_full_path(), fields, files)


def _digest(*parts: Any) -> str:
    """Keyed, since a form may hold a password."""
    return salted_hmac("receipt", json.dumps(parts), algorithm="sha256").hexdigest()


def _answer(request: Any, response: HttpResponse) -> dict[str, Any]:
    if is_api(request):
        return {"status": response.status_code, "body": response.content.decode()}
    # Never the page itself, which may show a new token.
    said = [(message.level, str(message)) for message in request._messages._queued_messages]
    return {"status": response.status_code, "location": response.get("Location"), "messages": said}


def _keep_answer(sending: _Sending, answer: dict[str, Any]) -> None:
    try:
        with transaction.atomic():
            Receipt.objects.filter(key=sending.key).update(answer=answer)
            Receipt.objects.filter(created_at__lt=timezone.now() - KEPT).delete()
    except DatabaseError as error:  # the change is made, and its sender must still be told so
        logger.warning("the answer to %s was not kept: %s", sending.path, error)


def _tell_program(receipt: Receipt, sending: _Sending) -> HttpResponse:
    if receipt.fingerprint != sending.fingerprint:
        return JsonResponse({"detail": "This Idempotency-Key has been used for another request."}, status=422)
    again = {"Idempotent-Replayed": "true"}
    if receipt.answer is None:
        return JsonResponse({"detail": _CUT_SHORT}, status=409, headers=again)
    return HttpResponse(receipt.answer["body"], "application/json", receipt.answer["status"], headers=again)


def _tell_person(receipt: Receipt, request: Any) -> HttpResponse:
    if receipt.answer is None:
        messages.error(request, f"{_CUT_SHORT} Look at what is there before you do it again.")
        return back(request)
    if receipt.answer["status"] == 204:
        return HttpResponse(status=204)
    for level, text in receipt.answer["messages"]:
        messages.add_message(request, level, text)
    messages.info(request, "This was sent twice, and counted once.")
    return HttpResponseRedirect(receipt.answer["location"]) if receipt.answer["location"] else back(request)
