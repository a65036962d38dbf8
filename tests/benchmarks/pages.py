"""Page times over HTTP, against the real server."""

import json
import time
from http.client import HTTPConnection
from random import Random
from statistics import quantiles
from urllib.parse import urlencode

from recon.simulator import Simulation

REQUESTS = 40
_EACH_A_CASE = """
import time
from django.db import transaction
from recon.models import Account, Break
from recon.reconcile.cases.store import regroup
Break.objects.update(widespread=False)  # the harder case: none is folded into a group
start = time.perf_counter()
for account in Account.objects.all():
    with transaction.atomic():
        regroup(account)
print(f"{time.perf_counter() - start:.1f} s")
"""
_CHASE = """
from recon.desk.cases.actions.chasing import record_sent
from recon.desk.cases.chasing import Chasing
from recon.desk.cases.queries import draft
from recon.models import User
for _ in range(20):
    if query := draft(Chasing.load()):
        record_sent(User.objects.get(username="supervisor"), query.to, query.version)
"""
_LOG_IN = """
from django.test import Client
from recon.models import User
client = Client()
client.force_login(User.objects.get(username="supervisor"))
print(client.cookies["tieout"].value)
"""
_CASH = """
from recon.reconcile.cash_due import Dues
for aggregate, day, item in Dues().reports:
    print(aggregate, day, item)
"""


def _shell(site, code):
    return site.run("shell", "-v0", "-c", code).stdout.decode().strip()


def add_chain(site):
    """A month from netting to cash, in accounts that no other benchmark has."""
    folder = site.folder / "chain"
    folder.mkdir()
    for file in Simulation(days=20, accounts=0, with_chain=True, faulty=False).files():
        (folder / file.name).write_bytes(file.data)
    site.run("ingest", *sorted(folder.iterdir()))
    assert site.query("SELECT count(*) FROM recon_funditem")[0][0], "the cash pages would be empty"


def addresses(site, rng):
    reports = site.query("SELECT id, account_id FROM recon_report WHERE kind = 'open_commitment' AND row_count > 0")
    cases = site.query("SELECT id FROM recon_case WHERE open_breaks > 0")
    breaks = site.query("SELECT id, account_id, business_date FROM recon_break WHERE status = 'open'")
    dues = [
        dict(zip(("aggregate", "date", "item"), line.split(), strict=True)) for line in _shell(site, _CASH).splitlines()
    ]

    def trade():
        report, account = rng.choice(reports)
        rows = site.query(f"SELECT trade_number, xref, cusip FROM recon_opentrade WHERE report_id = {report} LIMIT 99")
        return account, *rng.choice(rows)

    lists = (
        "",
        "?page=20",
        "?queue=unassigned",
        "?sort=-par_in_doubt",
        "?account=A012",
        "?severity=medium",
        "?sort=age",
    )
    queues = ("", "?page=20", "?queue=unassigned", "?whose=ficc", "?account=A012", "?sort=-age", "?cusip=01F0526B3")
    return {
        "home": lambda: rng.choice(("/", f"/?date={rng.choice(breaks)[2]}")),
        "cases": lambda: f"/cases/{rng.choice(queues)}",
        "case": lambda: f"/cases/{rng.choice(cases)[0]}/",
        "chasing": lambda: f"/chasing/{rng.choice(('', '?page=20', '?sort=-age'))}",
        "query": lambda: "/chasing/query/?to=FICC",
        "exception list": lambda: f"/breaks/{rng.choice(lists)}",
        "break": lambda: f"/breaks/{rng.choice(breaks)[0]}/",
        "next break": lambda: f"/breaks/{rng.choice(breaks)[0]}/next",
        "day": lambda: "/days/{1}/{2}/".format(*rng.choice(breaks)),
        "cash": lambda: f"/cash/?date={rng.choice(dues)['date']}",
        "cash rows": lambda: f"/cash/rows/?{urlencode(rng.choice(dues))}",
        "exposure": lambda: f"/exposure/{rng.choice(('', '?by=cusip', '?by=contra', '?account=A012'))}",
        "report": lambda: f"/reports/{rng.choice(reports)[0]}/",
        "trade": lambda: "/trades/{}/{}/".format(*trade()),
        "search": lambda: f"/search/?q={rng.choice([*trade()[1:], f'MA{rng.randrange(10000):04}'])}",
        "uploads": lambda: "/uploads/",
    }


def measure(site):
    add_chain(site)
    found = {"making each break a case": _shell(site, _EACH_A_CASE)}
    _shell(site, _CHASE)
    cookie = {"Cookie": "tieout=" + _shell(site, _LOG_IN)}
    with site:
        site.serve("--web-only")
        server = HTTPConnection("127.0.0.1", site.port)

        def get(address):
            start = time.perf_counter()
            server.request("GET", address, headers=cookie)
            response = server.getresponse()
            response.read(1)
            first = time.perf_counter() - start
            body = response.read()
            assert response.status in (200, 302) and "login" not in response.getheader("Location", ""), address
            return first, time.perf_counter() - start, body

        unchanged = site.query("SELECT id, version FROM recon_break WHERE status = 'open'")
        Random(1).shuffle(unchanged)

        def change_a_break():
            pk, version = unchanged.pop()
            body = json.dumps({"owner": "analyst", "version": version}).encode()
            status, said = site.request(f"/api/v1/breaks/{pk}/assign", body, **{"Content-Type": "application/json"})
            assert status == 200, said

        for name, address in addresses(site, Random(1)).items():
            first, times = get(address())[1], []
            for _ in range(REQUESTS):
                change_a_break()  # so that no page is timed on what it has only remembered
                times.append(get(address())[1])
            p95 = quantiles(times, n=20, method="inclusive")[-1]
            found[f"{name} page, p95"] = f"{p95 * 1000:.0f} ms; the first after a start, {first * 1000:.0f} ms"
        first, whole, body = get("/breaks/export.csv")
        lines = body.count(b"\n") - 1
        found["CSV export"] = f"first byte in {first:.1f} s, {lines:,} rows in {whole:.1f} s"
        site.log.unlink()
    return found
