"""The differences that can be planted in a month. Each changes one file, and says by hand which breaks must follow."""

from dataclasses import dataclass, field
from decimal import Decimal

from recon.simulator.chain.cash import AGGREGATE_ID
from recon.simulator.desk import CALENDAR
from tests.law.month import File

# For each item of the Fund Settlement: the report that gives it, and how many business days before it is paid.
CASH_SOURCES = {
    "TBA": ("tba_net", 3),
    "DNA": ("dna_status", 1),
    "RPC": ("reprice_variance", 1),
    "VAR": ("reprice_variance", 1),
    "TAP": ("pool_net", 1),
    "EXP": ("expanded_pool_net", 1),
    "FAC": ("factor_update", 1),
}
_PROVED_EMPTY_BY_THE_CONFIRMS = ("TBA", "TAP", "EXP")
_NO_SUCH_TRADE = {"trade_prefix": "5999", "trade_suffix": "999999"}


@dataclass
class Difference:
    name: str
    file: File
    body: object
    # Each break's rule and subject, with the kind and day of the other reports without which it need not show.
    breaks: dict = field(default_factory=dict)
    meanwhile: set = field(default_factory=set)  # what it may look like while some of those reports are absent
    passing: bool = False  # a standing difference that the next day's report ends

    def __repr__(self):
        return f"{self.name} in {self.file}"

    def expect(self, rule, subject, *needs):
        self.breaks[rule, subject] = {File(one.day, one.kind) for one in needs}

    def expect_cash(self, item):
        payment = self.file.shifted(CASH_SOURCES[item][1], "fund_settlement")
        self.expect("cash_item", f"{AGGREGATE_ID}/{item}/{payment.day}", payment)

    def same_day(self, *kinds):
        return [File(self.file.day, kind) for kind in kinds]

    def rows(self, **fields):
        return [row for row in self.body if fields.items() <= row.items()]


_PLANTERS = {}


def _in(*kinds):
    def register(plant):
        for kind in kinds:
            _PLANTERS.setdefault(kind, []).append(plant)

    return register


def differences(month, file, rng):
    """Every difference that this file has the rows for."""
    found = []
    for plant in _PLANTERS.get(file.kind, ()):
        difference = Difference(plant.__name__, file, month.copy_of(file))
        plant(difference, month, rng)
        found += [difference] * bool(difference.breaks)
    return found


def _trade(row):
    return row["trade_prefix"] + row["trade_suffix"]


def _renumber(it, row, rule):
    """The P&S then confirms a trade that the report lacks, and lacks one that the report has."""
    for number in (_trade(row), _trade(_NO_SUCH_TRADE)):
        it.expect(rule, number, *it.same_day("purchase_sale"))
    row |= _NO_SUCH_TRADE


@_in("purchase_sale")
def wrong_commission(it, month, rng):
    for row in [row for row in it.rows(activity="TCR") if row["commission"]][:1]:
        row["commission"] += 10
        it.expect("commission", _trade(row))


@_in("purchase_sale")
def another_pool_allocated(it, month, rng):
    stipulated = {_trade(row) for row in it.rows(sub_type="STIP")}
    for row in [row for row in it.rows(control_number="FICCNOS") if _trade(row) not in stipulated][:1]:
        nettings = it.same_day("pool_net", "expanded_pool_net", "pool_conversion", "same_day_conversion")
        for pool in (row["pool"][1:], "ZZ9999"):
            it.expect("allocation_nos", pool, *nettings, *it.same_day("purchase_sale"))
        row["pool"] = "0ZZ9999"


@_in("tba_net")
def tap_too_large(it, month, rng):
    for row in it.rows(record="02")[:1]:
        row["tap"] += 100
        it.expect("net_tap", _trade(row))
        it.expect_cash("TBA")


@_in("tba_net")
def another_trade_netted(it, month, rng):
    for row in it.rows(record="02")[:1]:
        _renumber(it, row, "netted_trade")


@_in("dna_status")
def another_trade_paired_off(it, month, rng):
    for request in it.rows(status="STLD")[:1]:
        _renumber(it, it.rows(record="03", dna_id=request["dna_id"])[0], "dna_nos")


@_in("reprice_variance")
def variance_too_large(it, month, rng):
    for row in it.rows(record="03")[:1]:
        row["tap"] += 1
        it.expect("variance_tap", _trade(row))
        it.expect_cash("VAR")


@_in("pool_net", "expanded_pool_net")
def pool_tap_too_large(it, month, rng):
    for group in it.body[:1]:
        group["tap"] += 10
        it.expect("pool_net_tap", f"{group['pool']}/{group['delivery_date']}")
        it.expect_cash("TAP" if it.file.kind == "pool_net" else "EXP")


@_in("pool_conversion")
def face_converted_too_large(it, month, rng):
    for row in it.rows(record="02")[:1]:
        row["original_face"] += 1000
        it.expect("conversion_total", row["pool"])


@_in("obligation_activity")
def created_on_other_terms(it, month, rng):
    for row in it.rows(activity="NET")[:1]:
        row["original_face"] += 1000
        it.expect("obligation_created", row["obligation_id"], *it.same_day("pool_net", "expanded_pool_net"))
        it.expect("obligation_terms", row["obligation_id"], *it.same_day("obligation_status"))


@_in("obligation_activity")
def settled_without_a_row(it, month, rng):
    new = {row["obligation_id"] for row in it.rows(status="RND")}
    for row in [row for row in it.rows(status="SETT") if row["obligation_id"] not in new][:1]:
        it.body.remove(row)
        it.expect("obligation_unexplained", row["obligation_id"], *_rolled(it))
        it.meanwhile.add(("obligation_dropped", row["obligation_id"]))


@_in("obligation_status")
def cancelled_and_not_listed(it, month, rng):
    for row in it.rows(status="FCAN")[:1]:
        it.body.remove(row)
        it.expect("obligation_dropped", row["obligation_id"], *_rolled(it))


def _rolled(it):
    return *it.same_day("obligation_activity", "obligation_status"), it.file.shifted(-1, "obligation_status")


@_in("obligation_fail")
def failing_and_not_listed(it, month, rng):
    for row in [row for row in it.body if row["settlement_date"] < it.file.day][:1]:
        it.body.remove(row)
        it.expect("fail_listing", row["obligation_id"], *it.same_day("obligation_status"))
        it.passing = True


@_in("factor_update")
def another_pool_updated(it, month, rng):
    for row in it.body[:1]:
        row["pool"] = "ZZ9999"
        it.expect("factor_obligation", row["obligation_id"], it.file.shifted(-1, "obligation_activity"))


@_in("fund_settlement")
def a_cent_more_paid(it, month, rng):
    """The item may be one for which nothing is due."""
    item = rng.choice(sorted(CASH_SOURCES))
    kind, days = CASH_SOURCES[item]
    source = it.file.shifted(-days, kind)
    if source in month.bodies:
        needs = [source]
    elif item in _PROVED_EMPTY_BY_THE_CONFIRMS and source.day > month.days[0]:
        witnesses = ("purchase_sale", "pool_net", "expanded_pool_net", "pool_conversion", "same_day_conversion")
        needs = [File(source.day, witness) for witness in witnesses[: 1 if item == "TBA" else None]]
    else:
        return
    it.body[item] += Decimal("0.01")
    it.expect("cash_item", f"{AGGREGATE_ID}/{item}/{it.file.day}", *needs)
    it.meanwhile.add(("missing_report", f"{kind}/{source.day}"))


def _unbook(it, entry):
    it.body[:] = [row for row in it.body if row["sequence_number"] != entry["sequence_number"]]


@_in("bookkeeping")
def income_never_credited(it, month, rng):
    for entry in it.rows(source_code="DIV")[:1]:
        _unbook(it, entry)
        announced = File(CALENDAR.shift(it.file.day, -1), "dividend")
        it.expect("income_posting", f"{entry['cusip']}/{it.file.day}", announced)


@_in("bookkeeping")
def trade_never_booked(it, month, rng):
    for entry in it.rows(transaction_type="T")[2:3]:
        _unbook(it, entry)
        whole, _, places = f"{entry['price']:.8f}".rstrip("0").partition(".")
        subject = f"{entry['cusip']}/{entry['buy_sell_code']}/{entry['quantity']:.2f}/{whole}.{places:0<2}"
        it.expect("booked_trade", subject, *it.same_day("purchase_sale"))
