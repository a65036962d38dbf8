"""Talking to the firm's OpenID Connect provider. Authlib is slow to import, so this loads at the first sign-on."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

import requests
from authlib.integrations.django_client import DjangoOAuth2App
from django.conf import settings

from recon.desk.people.actions.sign_on import Claims

Result = TypeVar("Result")
# Only a signature by one of the provider's own keys counts, whatever else it offers.
_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)] + ["EdDSA", "Ed25519"]


class ProviderUnreachable(Exception):
    """The provider did not answer."""


class Unproven(Exception):
    """Its answer proves nothing."""


def begin(redirect_uri: str, ask_again: bool) -> dict[str, str]:
    """The `url` to send someone to, and the `state`, `nonce` and `code_verifier` to hold until they are back."""
    prompt = {"prompt": "login"} if ask_again else {}
    return _in_time(lambda: _client().create_authorization_url(redirect_uri, **prompt))


def finish(redirect_uri: str, code: str, nonce: str, code_verifier: str) -> Claims:
    def ask() -> Claims:
        client = _client()
        token = client.fetch_access_token(redirect_uri, code=code, code_verifier=code_verifier)
        expected = {"iss": {"value": client.server_metadata["issuer"]}, "aud": {"value": settings.OIDC_CLIENT_ID}}
        if not (said := client.parse_id_token(token, nonce, claims_options=expected)):
            raise Unproven("there is no ID token")
        sources = [said]
        if (_groups(said) is None or "email" not in said) and "userinfo_endpoint" in client.server_metadata:
            sources.append(client.userinfo(token=token))
        return _claims(sources)

    return _in_time(ask)


def _client() -> DjangoOAuth2App:
    """Made anew each time, so that new keys are seen, and nobody is sent on to a provider that is down."""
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


def _claims(sources: list[dict[str, Any]]) -> Claims:
    subject = sources[0]["sub"]
    if not (_text(subject) and len(subject) <= 255) or any(source.get("sub") != subject for source in sources):
        raise Unproven("the subject is unusable, or is not the same throughout")
    groups = next((found for found in map(_groups, sources) if found is not None), None)
    if groups is None and settings.OIDC_GROUPS_CLAIM in sources[0].get("_claim_names", ()):
        raise Unproven("the provider left the groups out, as it does when they are too many")
    if groups is not None and not isinstance(groups, str | list):
        raise Unproven("the groups are neither a name nor a list")
    # An address counts as verified only by the answer that gave it.
    mail = next((source for source in sources if "email" in source), {})
    verified = mail.get("email_verified")
    return Claims(
        subject=subject,
        groups=frozenset(map(str, [groups] if isinstance(groups, str) else groups or ())),
        email=_text(mail.get("email"))[:254],
        email_verified=verified is True or verified == "true",
        name=next(filter(None, (_text(source.get("preferred_username")) for source in sources)), ""),
    )


def _groups(said: Any) -> Any:
    """A claim's name may have dots of its own, as an address does. Otherwise they lead into nested claims."""
    if settings.OIDC_GROUPS_CLAIM in said:
        return said[settings.OIDC_GROUPS_CLAIM]
    for part in settings.OIDC_GROUPS_CLAIM.split("."):
        said = said.get(part) if isinstance(said, dict) else None
    return said


def _text(value: Any) -> str:
    return value if isinstance(value, str) and value.isprintable() else ""


def _in_time(ask: Callable[[], Result]) -> Result:
    """A socket's timeout bounds neither a name's look-up nor an answer that drips, so the wait is for a thread."""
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
