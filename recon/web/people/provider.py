"""The client for the firm's OpenID Connect provider.

Authlib is slow to import, so this module is imported only at the first sign-on.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

import requests
from authlib.integrations.django_client import DjangoOAuth2App
from django.conf import settings

from recon.desk.people.actions.sign_on import Claims

Result = TypeVar("Result")
# Only public-key signatures are accepted, even if the provider also offers shared secrets or unsigned tokens.
_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)] + ["EdDSA", "Ed25519"]


class ProviderUnreachable(Exception):
    """The provider did not answer."""


class Unproven(Exception):
    """The provider's answer does not prove who the user is."""


def begin(redirect_uri: str, ask_again: bool) -> dict[str, str]:
    """Returns the provider's `url` for the user, and the `state`, `nonce` and `code_verifier` to keep for `finish`."""
    prompt = {"prompt": "login"} if ask_again else {}
    return _within_timeout(lambda: _client().create_authorization_url(redirect_uri, **prompt))


def finish(redirect_uri: str, code: str, nonce: str, code_verifier: str) -> Claims:
    """Exchanges the authorization code for an ID token, verifies the token, and returns its claims about the user."""

    def ask() -> Claims:
        client = _client()
        token = client.fetch_access_token(redirect_uri, code=code, code_verifier=code_verifier)
        expected = {"iss": {"value": client.server_metadata["issuer"]}, "aud": {"value": settings.OIDC_CLIENT_ID}}
        if not (id_token := client.parse_id_token(token, nonce, claims_options=expected)):
            raise Unproven("there is no ID token")
        answers = [id_token]
        if (_groups(id_token) is None or "email" not in id_token) and "userinfo_endpoint" in client.server_metadata:
            answers.append(client.userinfo(token=token))
        return _claims(answers)

    return _within_timeout(ask)


def _client() -> DjangoOAuth2App:
    """Makes a new client each time, so that rotated keys are seen and nobody is sent to a provider that is down."""
    client = DjangoOAuth2App(
        None,
        client_id=settings.OIDC_CLIENT_ID,
        client_secret=settings.OIDC_CLIENT_SECRET,
        server_metadata_url=f"{settings.OIDC_ISSUER}/.well-known/openid-configuration",
        client_kwargs={
            "scope": settings.OIDC_SCOPES,
            "code_challenge_method": "S256",
            "default_timeout": settings.OIDC_TIMEOUT_SECONDS,
        },
    )
    metadata = client.load_server_metadata()
    if metadata["issuer"].rstrip("/") != settings.OIDC_ISSUER:
        raise Unproven(f"the provider calls itself {metadata['issuer']}")
    metadata["id_token_signing_alg_values_supported"] = _ALGORITHMS
    methods = metadata.get("token_endpoint_auth_methods_supported", ())
    if "client_secret_post" in methods and "client_secret_basic" not in methods:
        client.client_kwargs["token_endpoint_auth_method"] = "client_secret_post"
    return client


def _claims(answers: list[dict[str, Any]]) -> Claims:
    """Combines the claims of the ID token, which comes first, with those of the userinfo endpoint, if it was asked."""
    subject = answers[0]["sub"]
    if not (_text(subject) and len(subject) <= 255) or any(answer.get("sub") != subject for answer in answers):
        raise Unproven("the subject is unusable, or is not the same throughout")
    groups = next((found for found in map(_groups, answers) if found is not None), None)
    if groups is None and settings.OIDC_GROUPS_CLAIM in answers[0].get("_claim_names", ()):
        raise Unproven("the provider left the groups out, as it does when they are too many")
    if groups is not None and not isinstance(groups, str | list):
        raise Unproven("the groups are neither a name nor a list")
    # An email address counts as verified only if the same answer that gave the address says so.
    mail = next((answer for answer in answers if "email" in answer), {})
    verified = mail.get("email_verified")
    return Claims(
        subject=subject,
        groups=frozenset(map(str, [groups] if isinstance(groups, str) else groups or ())),
        email=_text(mail.get("email"))[:254],
        email_verified=verified is True or verified == "true",
        name=next(filter(None, (_text(answer.get("preferred_username")) for answer in answers)), ""),
    )


def _groups(claims: Any) -> Any:
    """Finds the groups claim. Its name is tried whole first, as a URL has dots, and then as a dotted path."""
    if settings.OIDC_GROUPS_CLAIM in claims:
        return claims[settings.OIDC_GROUPS_CLAIM]
    for part in settings.OIDC_GROUPS_CLAIM.split("."):
        claims = claims.get(part) if isinstance(claims, dict) else None
    return claims


def _text(value: Any) -> str:
    return value if isinstance(value, str) and value.isprintable() else ""


def _within_timeout(ask: Callable[[], Result]) -> Result:
    """Runs `ask` in a thread, and waits at most `OIDC_TIMEOUT_SECONDS` for it.

    A socket's timeout would limit neither a DNS look-up nor a response that arrives a byte at a time.
    """
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(ask())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        return outcome.result(settings.OIDC_TIMEOUT_SECONDS)
    except (TimeoutError, requests.RequestException) as error:
        raise ProviderUnreachable(repr(error)) from error
    except Exception as error:  # an answer of the wrong shape can fail anywhere in Authlib, and in any way
        raise Unproven(repr(error)) from error
