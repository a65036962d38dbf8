"""Idempotency: a change that is sent twice, after a double click or a proxy's timeout, is made only once.

Each change stores a `Receipt` with its response, and a repeated request is answered from the receipt.

A form is identified by its contents and its CSRF token, which Django masks differently each time it renders a page. So
the same contents from a freshly loaded page count as a new change. The exception is when the first request had not yet
been saved, since the fresh page could not have shown its result.

A client of the API identifies its change with an `Idempotency-Key` header.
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
KEPT = timedelta(days=2)  # how long a receipt is kept
_LONGEST_KEY = 255
_CSRF_FIELD = "csrfmiddlewaretoken"
_CUT_SHORT = "This was sent before. It was saved, in whole or in part, but Tieout was stopped before it could answer."


@dataclass
class _Submission:
    """One POST. `key` identifies it among the receipts, and `fingerprint` is a digest of its address and contents."""

    user: User
    key: str
    fingerprint: str
    path: str
    changed: bool = False


_current_submission: ContextVar[_Submission | None] = ContextVar("submission", default=None)


class Idempotency:
    """Replays the response to a repeated POST. A request that changed nothing leaves no receipt, and can be retried."""

    def __init__(self, get_response: Callable[[Any], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: Any) -> HttpResponse:
        if not is_api(request):  # `recon.api.guard` checks the API's requests
            malformed_requests.refuse(request)
        if request.method != "POST":
            return self.get_response(request)
        if is_api(request) and not 0 < len(request.headers.get("Idempotency-Key", "none")) <= _LONGEST_KEY:
            return JsonResponse({"detail": f"An Idempotency-Key has from 1 to {_LONGEST_KEY} characters."}, status=422)
        arrived = timezone.now()
        if (submission := _api_submission(request) if is_api(request) else _form_submission(request)) is None:
            return self.get_response(request)
        # A repeated request waits here until the first has finished. The lock's name uses only two hex digits,
        # since on SQLite each name leaves a lock file behind.
        with lock(f"sending-{(submission.key if is_api(request) else submission.fingerprint)[:2]}"):
            receipt = Receipt.objects.filter(key=submission.key).first()
            if is_api(request):
                if receipt:
                    return _replay_to_api(receipt, submission)
            elif receipt := receipt or _receipt_saved_since(submission, arrived):
                return _replay_to_browser(receipt, request)
            reset_token = _current_submission.set(submission)
            try:
                response = self.get_response(request)
            finally:
                _current_submission.reset(reset_token)
            if submission.changed and response.status_code < 500:
                _keep_answer(submission, _answer(request, response))
            return response


# The receipt must commit together with the change. One transaction around the whole view would hold SQLite's only
# write lock while the view copies files or waits for an account. Instead, the receipt is written from a signal inside
# the change's own transaction: every change updates the audit trail's head, except a change to a user's saved views.
@receiver(post_save, sender=AuditHead)
@receiver([post_save, post_delete], sender=SavedView)
def _write_receipt(**_: Any) -> None:
    if submission := _current_submission.get():
        submission.changed = True
        fields = {"user": submission.user, "fingerprint": submission.fingerprint, "path": submission.path}
        Receipt.objects.get_or_create(key=submission.key, defaults=fields)


def _form_submission(request: Any) -> _Submission | None:
    # A script may send the unmasked CSRF secret. That is the same on every page, so it cannot identify a form.
    if not request.user.is_authenticated or len(token := request.POST.get(_CSRF_FIELD, "")) != CSRF_TOKEN_LENGTH:
        return None
    fingerprint = _form_fingerprint(request)
    return _Submission(request.user, _digest(request.user.pk, token, fingerprint), fingerprint, request.path)


def _api_submission(request: Any) -> _Submission | None:
    name, secret = request.headers.get("Idempotency-Key"), request.headers.get("Authorization", "").partition(" ")[2]
    if not name or (user := tokens.bearer(secret)) is None:
        return None
    return _Submission(user, _digest(user.pk, "api", name), _fingerprint(request), request.path)


def _receipt_saved_since(submission: _Submission, arrived: datetime) -> Receipt | None:
    """Finds a receipt for the same contents that was saved after this request arrived.

    After a proxy's 504, the user may load the page again, see no change yet, and resend the form with a new token.
    """
    same = Receipt.objects.filter(user=submission.user, fingerprint=submission.fingerprint, created_at__gt=arrived)
    if receipt := same.first():
        receipt.pk, receipt.key = None, submission.key  # save a copy, as this request may be repeated too
        receipt.save()
    return receipt


def _fingerprint(request: Any) -> str:
    if request.content_type == "multipart/form-data":  # the body's boundary differs at each sending
        return _form_fingerprint(request)
    return _digest(request.get_full_path(), sha256(request.body).hexdigest())


def _form_fingerprint(request: Any) -> str:
    fields = [(name, values) for name, values in request.POST.lists() if name != _CSRF_FIELD]
    files = [(field, file.name, checksum(file)) for field, uploaded in request.FILES.lists() for file in uploaded]
    return _digest(request.get_full_path(), fields, files)


def _digest(*parts: Any) -> str:
    """An HMAC rather than a plain hash, since a form may contain a password."""
    return salted_hmac("receipt", json.dumps(parts), algorithm="sha256").hexdigest()


def _answer(request: Any, response: HttpResponse) -> dict[str, Any]:
    if is_api(request):
        return {"status": response.status_code, "body": response.content.decode()}
    # The page's body is never stored, since it may show a new API token.
    queued = [(message.level, str(message)) for message in request._messages._queued_messages]
    return {"status": response.status_code, "location": response.get("Location"), "messages": queued}


def _keep_answer(submission: _Submission, answer: dict[str, Any]) -> None:
    try:
        with transaction.atomic():
            Receipt.objects.filter(key=submission.key).update(answer=answer)
            Receipt.objects.filter(created_at__lt=timezone.now() - KEPT).delete()
    except DatabaseError as error:  # the change is committed, so the sender must still get the response
        logger.warning("the answer to %s was not kept: %s", submission.path, error)


def _replay_to_api(receipt: Receipt, submission: _Submission) -> HttpResponse:
    if receipt.fingerprint != submission.fingerprint:
        return JsonResponse({"detail": "This Idempotency-Key has been used for another request."}, status=422)
    replayed = {"Idempotent-Replayed": "true"}
    if receipt.answer is None:
        return JsonResponse({"detail": _CUT_SHORT}, status=409, headers=replayed)
    return HttpResponse(receipt.answer["body"], "application/json", receipt.answer["status"], headers=replayed)


def _replay_to_browser(receipt: Receipt, request: Any) -> HttpResponse:
    if receipt.answer is None:
        messages.error(request, f"{_CUT_SHORT} Look at what is there before you do it again.")
        return back(request)
    if receipt.answer["status"] == 204:
        return HttpResponse(status=204)
    for level, text in receipt.answer["messages"]:
        messages.add_message(request, level, text)
    messages.info(request, "This was sent twice, and counted once.")
    return HttpResponseRedirect(receipt.answer["location"]) if receipt.answer["location"] else back(request)
