"""The one reading of REDIS_URL, which the web, the worker, the scheduler and the health check share."""

from urllib.parse import parse_qsl, urlencode

_CERTIFICATES = ("required", "optional", "none")


def for_celery(url: str) -> str:
    """Left to itself, Celery takes any certificate from a `rediss` address."""
    scheme, _, rest = url.partition("://")
    place, _, query = rest.partition("?")
    scheme = "redis+socket" if scheme.lower() == "unix" else scheme.lower()
    options = dict(parse_qsl(query))
    if "db" in options:
        options["virtual_host"] = options.pop("db")
    if scheme == "rediss":
        asked = options.get("ssl_cert_reqs", "").lower().removeprefix("cert_")
        options["ssl_cert_reqs"] = asked if asked in _CERTIFICATES else "required"  # a slip must not turn it off
        options.setdefault("ssl_check_hostname", str(asked != "none"))
    if scheme != "redis+socket" and "virtual_host" in options:
        place = f"{place.partition('/')[0]}/{options.pop('virtual_host')}"
    return f"{scheme}://{place}" + (f"?{urlencode(options)}" if options else "")
