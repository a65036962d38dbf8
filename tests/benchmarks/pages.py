"""Page times over HTTP, against the real server."""

import time
from http.client import HTTPConnection
from random import Random
from statistics import quantiles

REQUESTS = 40
_LOG_IN = """
from django.db import connection
from django.test import Client
from django.db import transaction
from recon.models import Account, Break, User
from recon.reconcile.cases.store import regroup
Break.objects.update(widespread=False)  # the harder case: none is folded into a group
for account in Account.objects.all():  # so each is a case of its own
    with transaction.atomic():
        regroup(account)
if connection.vendor == "postgresql":  # as autovacuum would; that update left a dead row for each break
    connection.cursor().execute("VACUUM ANALYZE")
client = Client()
client.force_login(User.objects.get(username="supervisor"))
print(client.cookies["tieout"].value)
"""


def _addresses(site, rng):
    reports = site.query("SELECT id, account_id FROM recon_report WHERE kind = 'open_commitment'")

    def trade():
        report, account = rng.choice(reports)
        rows = site.query(f"SELECT trade_number, xref, cusip FROM recon_opentrade WHERE report_id = {report} LIMIT 99")
        return account, *rng.choice(rows)

    lists = ("", "?page=20", "?queue=unassigned", "?sort=-amount", "?account=A012", "?severity=medium", "?sort=age")
    queues = ("", "?page=20", "?queue=unassigned", "?whose=ficc", "?account=A012", "?sort=at_stake")
    cases = site.query("SELECT id FROM recon_case WHERE open_breaks > 0 ORDER BY id LIMIT 5000")
    return {
        "home": lambda: "/",
        "cases": lambda: f"/cases/{rng.choice(queues)}",
        "case": lambda: f"/cases/{rng.choice(cases)[0]}/",
        "exception list": lambda: f"/breaks/{rng.choice(lists)}",
        "report": lambda: f"/reports/{rng.choice(reports)[0]}/",
        "trade": lambda: "/trades/{}/{}/".format(*trade()),
        "search": lambda: f"/search/?q={rng.choice([*trade()[1:], f'MA{rng.randrange(10000):04}'])}",
    }


def measure(site):
    cookie = {"Cookie": "tieout=" + site.run("shell", "-v0", "-c", _LOG_IN).stdout.decode().strip()}
    with site:
        site.serve("--web-only")
        server, found = HTTPConnection("127.0.0.1", site.port), {}

        def get(address):
            start = time.perf_counter()
            server.request("GET", address, headers=cookie)
            response = server.getresponse()
            response.read(1)
            first = time.perf_counter() - start
            body = response.read()
            assert response.status in (200, 302) and "login" not in response.getheader("Location", ""), address
            return first, time.perf_counter() - start, body

        for name, address in _addresses(site, Random(1)).items():
            get(address())
            times = [get(address())[1] for _ in range(REQUESTS)]
            found[f"{name} page, p95"] = f"{quantiles(times, n=20, method='inclusive')[-1] * 1000:.0f} ms"
        first, whole, body = get("/breaks/export.csv")
        lines = body.count(b"\n") - 1
        found["CSV export"] = f"first byte in {first:.1f} s, {lines:,} rows in {whole:.1f} s"
        site.log.unlink()
    return found
