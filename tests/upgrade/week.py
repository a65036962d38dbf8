"""A worked and signed week. A release runs this, so every import, `tests.build` too, is that release's.

It leaves the files that were stored in `sent`, and the next business day's in `next`.
"""

from datetime import date, timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path

from django.core.files.base import ContentFile
from django.test import Client
from recon.workflow import breaks, pairing, signoff

from recon.ingest.load import load, reconcile_pending
from recon.ingest.receive import receive
from recon.models import Account, Break, Expectation, Link, Report, Role, Route, User
from recon.simulator import Simulation
from recon.simulator.custody import BROKER, PARTICIPANT
from tests import build
from tests.build import COMPRESSED, booked, books, commitment, confirms
from tests.deployment import PASSWORD

# Long past, because a report that is dated ahead clears nothing.
MON, TUE, WED, THU, FRI, NEXT = (date(2025, 11, day) for day in (17, 18, 19, 20, 21, 24))
trade, partly = partial(build.trade, trade_date=MON), partial(build.partly, trade_date=MON)
NO_PRICE = "Account,Ref,Trade Number,CUSIP,Side,Open Par,Settlement Date,Contra"


def store():
    User.objects.create_user("admin", password=PASSWORD, role=Role.ADMINISTRATOR)
    for name, role in (("ann", Role.ANALYST), ("bob", Role.ANALYST), ("sue", Role.SUPERVISOR)):
        User.objects.create_user(name, role=role)
    simulated()
    worked()
    left_open()
    for story, stem in ((open_par, "PAR"), (book_price, "PRC"), (market_value, "MKT"), (dropped, "DRP")):
        story(f"{stem}U", signed=False)
        story(f"{stem}S", signed=True)


def simulated():
    """Every kind of report, and on Friday every fault that the simulator plants."""
    alfa, brav = (Account.objects.create(code=code) for code in ("ALFA", "BRAV"))
    dtc = Account.objects.create(source="dtc", code=PARTICIPANT)
    pershing = Account.objects.create(source="pershing", code=BROKER)
    for other in (dtc, alfa):
        Link.objects.create(pershing=pershing, other=other)
    Expectation.objects.create(account=brav, kind="purchase_sale", report_pass="P")
    Route.objects.create(account=alfa, owner=user("ann"))

    desk = partial(Simulation, start=WED, trades=40, accounts=2, with_custody=True)
    week = desk(days=3)
    files = {file.name: file.data for file in week.files()}
    ingest(files)
    assert set(Break.objects.open().values_list("rule", "account__code", "subject")) == week.expected
    cut_short = files["20251121-BRAV-purchase-sale-P.txt"].splitlines(keepends=True)[:-1]
    ingest({"cut-short.txt": b"".join(cut_short)}, "rejected")

    for rule in ("trailer_count", "report_footer", "income_posting"):
        accept(Break.objects.filter(rule=rule), "street_error")
    breaks.assign(user("sue"), breaks.Selection(brav.breaks.open()), user("bob"))
    for code in ("ALFA", "BRAV", PARTICIPANT, BROKER):
        sign(code, THU)
    sign("ALFA", FRI)
    keep("next", {file.name: file.data for file in desk(days=4, faulty=False).files() if file.day == NEXT})


def worked():
    """Seven trades of 1,000,000. Each has a difference, and each difference meets another fate."""

    def files(day, **off):
        off = {"t1": 5, "t2": 7, "t3": 9, "t7": "0.50"} | off
        trades = [trade(n, market_value=1_010_000 + Decimal(off.get(f"t{n}", 0))) for n in range(1, 8)]
        rows = [booked(f"REF{n}", number(n)) for n in (1, 2, 3, 4, 5, 7)]
        return named(
            "WORK",
            day,
            street=commitment(*trades, day=day, footer={"buy_settlement_value": "7000000.01"}),
            confirms=confirms(day=day),
            books=books(*rows, booked("TYPO", "", price="100.5")),
        )

    def on(n):
        return Break.objects.filter(account__code="WORK", rule="market_value", subject=number(n))

    ann, held = user("ann"), Break.objects.filter(account__code="WORK")
    ingest(files(MON, t4=11))
    pairing.decide(ann, Report.objects.get(account__code="WORK", kind="books"), "TYPO", number(6), together=True)
    breaks.assign(user("sue"), breaks.Selection(held.open()), ann)
    breaks.assign(ann, breaks.Selection(on(1)), user("bob"))
    breaks.set_status(ann, breaks.Selection(on(1)), "waiting")
    breaks.set_due(ann, breaks.Selection(on(1)), date.today() + timedelta(20))
    breaks.comment(ann, breaks.Selection(on(1)), "Asked FICC for its price.")
    breaks.attach(ann, on(1).get(), ContentFile(b"FICC's reply", "reply.txt"))
    accept(on(2), "rounding")
    accept(held.filter(rule="cusip_footer"), "rounding")
    accept(held.filter(rule="book_terms"), "written_off")
    sign("WORK", MON)

    add_setting("rulesetting", "WORK", rule="market_value", enabled="on", tolerance="1.00")
    ingest(files(TUE))
    sign("WORK", TUE)

    ingest(files(WED, t5=13))
    ingest({f"corrected-{name}": data for name, data in files(WED).items() if "street" in name})
    sign("WORK", WED)

    ingest(files(THU) | files(FRI))
    breaks.resolve(ann, breaks.Selection(on(3)), "timing", "A stale price.")
    keep("next", files(NEXT, t1=2_000_000))  # enough to bring forward a due date that no person set


def left_open():
    """Two breaks that are open at the upgrade. The next day's files lack the fields that differed."""
    ingest(named("LEFT", FRI, street=short_of_par(FRI), books=books(booked(price="100.5"))))
    own("LEFT")
    keep("next", named("LEFT", NEXT, street=short_of_par(NEXT, layout=COMPRESSED), books=unpriced_books()))


def gaps():
    """Signed days with gaps that the second release could not see. The first release had none of these reports."""
    from tests.chain import listed, report

    for name, role in (("admin", Role.ADMINISTRATOR), ("ann", Role.ANALYST), ("bob", Role.ANALYST)):
        User.objects.create_user(name, role=role)
    User.objects.create_user("sue", role=Role.SUPERVISOR)

    def files(day):
        """On Tuesday and Thursday the P&S calls for a TBA Net that never comes. The Fail always lacks an obligation."""
        return named(
            "ALFA",
            day,
            confirms=confirms(*[build.event("NCAN")] * (day in (TUE, THU)), day=day),
            status=report("obligation_status", listed(delivery_date=day), day=day),
            fail=report("obligation_fail", day=day),
        )

    ingest(named("ALFA", MON, net=report("tba_net_detail", day=MON)) | files(MON) | files(TUE) | files(WED))
    own("ALFA")
    sign("ALFA", MON, TUE, WED)
    keep("next", files(THU) | files(FRI))


def decided():
    """Two breaks that people decided about several times, and a tolerance that has not reached a third yet."""
    User.objects.create_user("admin", password=PASSWORD, role=Role.ADMINISTRATOR)
    for name, role in (("ann", Role.ANALYST), ("sue", Role.SUPERVISOR), ("sam", Role.SUPERVISOR)):
        User.objects.create_user(name, role=role)

    def files(day, first):
        trades = (trade(n, market_value=1_010_000 + off) for n, off in enumerate((first, 7, 1), 1))
        return named("ALFA", day, street=commitment(*trades, day=day))

    def on(n):
        return breaks.Selection(Break.objects.filter(subject=number(n)))

    ingest(files(MON, 5))
    breaks.assign(user("sue"), breaks.Selection(Break.objects.all()), user("ann"))
    accept(on(1).breaks, "rounding")
    breaks.resolve(user("ann"), on(2), "timing", "A stale price.")
    breaks.decline(user("sue"), on(2), "Ask FICC.")
    sign("ALFA", MON)
    ingest(files(TUE, 500))
    breaks.resolve(user("sue"), on(1), "written_off", "Larger.")
    breaks.approve(user("sam"), on(1))
    accept(on(2).breaks, "other")
    ingest(files(WED, 900))
    breaks.reopen(user("ann"), on(2), "FICC disagrees.")
    add_setting("rulesetting", "ALFA", rule="market_value", enabled="on", tolerance="1.00")
    keep("next", files(THU, 900))


# In each of the next four, version 1 clears a break with no evidence.


def open_par(code, signed):
    ingest(named(code, MON, street=short_of_par(MON)))
    own(code)
    ingest(named(code, TUE, street=short_of_par(TUE, layout=COMPRESSED)))
    if signed:
        sign(code, MON, TUE)


def book_price(code, signed):
    ingest(named(code, MON, street=commitment(trade(), day=MON), books=books(booked(price="100.5"))))
    own(code)
    ingest(named(code, TUE, street=commitment(trade(), day=TUE), books=unpriced_books()))
    if signed:
        sign(code, MON, TUE)


def market_value(code, signed):
    wrong = trade(market_value=1_010_005)
    ingest(named(code, MON, street=commitment(wrong, day=MON)))
    own(code)
    ingest(named(code, MON, corrected=commitment(wrong, day=MON, group={"market_price": None})))
    if signed:
        sign(code, MON)


def dropped(code, signed):
    ingest(named(code, MON, street=commitment(trade(), day=MON)))
    ingest(named(code, TUE, street=commitment(day=TUE), confirms=confirms(day=TUE)))
    own(code)
    if signed:  # now, since a day that lacks an expected report cannot be signed
        sign(code, MON, TUE)
    add_setting(
        "expectation", code, kind="purchase_sale", report_pass="A", frequency="daily", days_after=1, deadline="08:00"
    )


def short_of_par(day, **options):
    """3,000,000 less 1,000,000 settled should leave 2,000,000 open, and 1,000,000 is."""
    return commitment(partly(original_par=3_000_000), day=day, **options)


def unpriced_books():
    return books(booked().replace(",100,", ","), header=NO_PRICE)


def number(n):
    return f"5800{n:06}"


def user(name):
    return User.objects.get(username=name)


def named(code, day, **files):
    """`tests.build` writes every file for ALFA."""
    return {
        f"{day:%Y%m%d}-{code}-{what}.{'csv' if what == 'books' else 'txt'}": data.replace(b"ALFA", code.encode())
        for what, data in files.items()
    }


def keep(folder, files):
    Path(folder).mkdir(exist_ok=True)
    for name, data in files.items():
        Path(folder, name).write_bytes(data)


def ingest(files, folder="sent"):
    keep(folder, files)
    for name, data in files.items():
        load(receive(ContentFile(data), name, "web", user("ann")).pk)
    reconcile_pending()


def own(code):
    breaks.assign(user("sue"), breaks.Selection(Break.objects.open().filter(account__code=code)), user("bob"))


def accept(chosen, reason):
    breaks.resolve(user("ann"), breaks.Selection(chosen), reason, "Agreed with FICC.")
    breaks.approve(user("sue"), breaks.Selection(chosen))


def sign(code, *days):
    for day in days:
        signoff.sign(user("sue"), Account.objects.get(code=code), day, "Reviewed.")


def add_setting(model, code, **fields):
    """Through the admin's page, which also writes the audit entry."""
    client = Client(HTTP_HOST="127.0.0.1")
    client.force_login(user("admin"))
    response = client.post(f"/admin/recon/{model}/add/", {"account": Account.objects.get(code=code).pk, **fields})
    assert response.status_code == 302 and "login" not in response.url
    reconcile_pending()
