"""Turns REDIS_URL into the broker URL that the web server, the worker, the scheduler and the health check all use."""

from urllib.parse import parse_qsl, urlencode

_CERTIFICATE_MODES = ("required", "optional", "none")


def for_celery(url: str) -> str:
    """Rewrite a Redis URL in the form that Celery expects.

    A `rediss` URL verifies the server's certificate and host name unless it says otherwise. By default, Celery would
    accept any certificate.
    """
    scheme, _, after_scheme = url.partition("://")
    location, _, query = after_scheme.partition("?")
    scheme = "redis+socket" if scheme.lower() == "unix" else scheme.lower()
    options = dict(parse_qsl(query))
    if "db" in options:
        options["virtual_host"] = options.pop("db")
    if scheme == "rediss":
        mode = options.get("ssl_cert_reqs", "").lower().removeprefix("cert_")
        # A misspelt value must not turn verification off.
        options["ssl_cert_reqs"] = mode if mode in _CERTIFICATE_MODES else "required"
        options.setdefault("ssl_check_hostname", str(mode != "none"))
    if scheme != "redis+socket" and "virtual_host" in options:
        location = f"{location.partition('/')[0]}/{options.pop('virtual_host')}"
    return f"{scheme}://{location}" + (f"?{urlencode(options)}" if options else "")
