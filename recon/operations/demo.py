"""The demo's data: a simulated week of reports, and a morning's work on some of its breaks."""

from datetime import date
from itertools import chain

from django.core.files.base import ContentFile
from django.db import transaction
from django.utils import timezone
from tqdm import tqdm

from recon.desk.breaks import actions
from recon.desk.breaks.actions import Selection
from recon.desk.cases.actions.chasing import record_sent
from recon.desk.cases.chasing import Chasing
from recon.desk.cases.queries import draft
from recon.desk.days.actions import sign
from recon.desk.days.status import account_days
from recon.ingest.load import load, reconcile_pending
from recon.ingest.receive import receive
from recon.models import Account, Break, Expectation, FundsRate, Kind, Link, Publisher, Role, Route, User
from recon.simulator import File, Simulation
from recon.simulator.chain import CASH_ACCOUNT, FUNDS_TARGET
from recon.simulator.custody import BROKER, PARTICIPANT
from recon.simulator.desk import CALENDAR

PASSWORD = "tieout-demo"
LOGINS = {"admin": Role.ADMINISTRATOR, "supervisor": Role.SUPERVISOR, "analyst": Role.ANALYST, "viewer": Role.VIEWER}
_MBSD = (Kind.OPEN_COMMITMENT, Kind.PURCHASE_SALE, Kind.BOOKS)


@transaction.atomic  # so that an interrupted start leaves nothing half made
def load_demo() -> None:
    users = {name: User.objects.create_user(name, password=PASSWORD, role=role) for name, role in LOGINS.items()}
    last_day = CALENDAR.shift(timezone.localdate(), -1)
    # Two dealers, a third whose trades are followed from netting to cash, and a fourth with pools in a factor file.
    week = Simulation(
        start=CALENDAR.shift(last_day, -4),
        accounts=2,
        with_custody=True,
        with_chain=True,
        chain_accounts=1,
        with_factors=True,
    )
    # A broker with a clean week, and a dealer whose breaks are older and whose files have stopped.
    broker = Simulation(start=week.start, first_account=2, accounts=1, trades=60, faulty=False)
    behind = Simulation(start=week.start, first_account=3, accounts=1, trades=60, days=2)
    # And a broker that was not sent one day's P&S, and whose market values follow another convention.
    irregular = Simulation(
        start=week.start, first_account=4, accounts=1, trades=30, faulty=False, every_market_value_wrong=True
    )
    irregular_files = (
        file for file in irregular.files() if not (file.day == week.dates()[-2] and "purchase-sale" in file.name)
    )
    # The third dealer's Obligation Fail of the same day never came, although its Status calls for it.
    week_files = (
        file for file in week.files() if not (file.day == week.dates()[-2] and "obligation-fail" in file.name)
    )
    _create_settings(users["analyst"], week.start)
    files = sorted(chain(week_files, broker.files(), behind.files(), irregular_files), key=lambda file: file.day)
    for file in tqdm(
        [*files, _damaged_file(files, last_day)], "Loading a simulated week", unit="file", disable=None, leave=False
    ):
        load(receive(ContentFile(file.data), file.name, "web", users["analyst"]).pk)
    reconcile_pending()
    _work_on_breaks(users["analyst"], users["supervisor"])
    for day in week.dates()[1:-1]:
        for state in account_days(day):
            if not state.obstacles:
                sign(users["supervisor"], state.account, day)
    _correct_a_signed_day(broker, week.dates()[-2], users["analyst"])


def _correct_a_signed_day(broker: Simulation, day: date, analyst: User) -> None:
    """Send the broker's books again without their last trade, so that a signed day has changed."""
    books = next(file for file in broker.files() if file.day == day and "books" in file.name)
    corrected = b"".join(books.data.splitlines(keepends=True)[:-1])
    load(receive(ContentFile(corrected), books.name, "web", analyst).pk)
    reconcile_pending()


def _create_settings(analyst: User, start: date) -> None:
    accounts = {code: Account.objects.create(code=code) for code in ("ALFA", "BRAV", "CHAR", "DELT")}
    dtc = Account.objects.create(source=Publisher.DTC, code=PARTICIPANT, name="DTC participant")
    pershing = Account.objects.create(source=Publisher.PERSHING, code=BROKER, name="Pershing broker")
    accounts |= {code: Account.objects.create(code=code) for code in ("ECHO", "FOXT")}
    cash = Account.objects.create(source=Publisher.FUNDS, code=CASH_ACCOUNT, name="Cash at FICC")
    Expectation.objects.bulk_create(
        Expectation(account=a, kind=kind, since=start) for a in accounts.values() for kind in _MBSD
    )
    Expectation.objects.create(account=dtc, kind=Kind.DIVIDEND, since=start)
    Expectation.objects.create(account=pershing, kind=Kind.BOOKKEEPING, report_pass="B", since=start)
    Expectation.objects.create(account=cash, kind=Kind.FUND_SETTLEMENT, since=start)
    Link.objects.bulk_create(Link(pershing=pershing, other=other) for other in (dtc, accounts["ALFA"]))
    Route.objects.bulk_create(Route(account=account, owner=analyst) for account in (accounts["ALFA"], dtc))
    FundsRate.objects.create(since=start.replace(year=start.year - 1, day=1), target=FUNDS_TARGET)


def _damaged_file(files: list[File], day: date) -> File:
    """Return a P&S for `day` that will be rejected, because a number has the letter O in place of a zero."""
    original = next(file for file in reversed(files) if "DELT-purchase-sale" in file.name)
    lines = original.data.replace(f"{original.day:%Y%m%d}".encode(), f"{day:%Y%m%d}".encode(), 1).split(b"\n")
    lines[2] = lines[2][:152] + b"O" + lines[2][153:]
    return File(f"{day:%Y%m%d}-DELT-purchase-sale-P.txt", b"\n".join(lines), day)


def _work_on_breaks(analyst: User, supervisor: User) -> None:
    def open_breaks(rule: str) -> Selection:
        return Selection(Break.objects.open().filter(account__code="ALFA", rule=rule))

    actions.comment(analyst, open_breaks("roll_forward"), "No NOS or cancel for the missing million. Asked FICC.")
    case = open_breaks("roll_forward").breaks.earliest("id").case_id
    if query := draft(Chasing.load(case=case)):
        record_sent(analyst, query.to, query.version, case, waiting=True)
    actions.set_status(analyst, open_breaks("trade_dropped"), Break.Status.INVESTIGATING)
    actions.resolve(analyst, open_breaks("tap_amount"), Break.Reason.ROUNDING, "One cent; FICC's figure stands.")
    actions.resolve(
        analyst, open_breaks("trailer_count"), Break.Reason.STREET_ERROR, "FICC confirms that no record is missing."
    )
    actions.approve(supervisor, open_breaks("trailer_count"))
