"""A fault for each rule of the chain. Whatever is worked from a wrong figure follows it, so only that rule breaks."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from decimal import Decimal

from recon.simulator.chain import tba
from recon.simulator.chain.diary import (
    ACTIVITY,
    CONVERSION,
    DNA,
    EXPANDED_NET,
    FACTOR_UPDATE,
    FAIL,
    POOL_NET,
    REPRICE,
    STATUS,
    TBA_NET,
    Page,
)
from recon.simulator.desk import Event
from recon.simulator.market import MILLION, Record, proceeds

Expect = Callable[[str, str], None]  # takes a rule and a subject


def plant_in_page(page: Page, day: date, expect: Expect) -> None:
    _in_tba_net(page, expect)
    _in_dna(page, expect)
    _in_reprices(page, expect)
    _in_pools(page, expect)
    _in_allocations(page, expect)
    _in_obligations(page, day, expect)


def plant_in_confirms(confirms: list[Record], expect: Expect) -> None:
    for row in [row for row in confirms if row.get("activity") == "TCR" and row["commission"]][:1]:
        row["commission"] += 10
        expect("commission", _trade(row))


def _trade(row: Record) -> str:
    return str(row["trade_prefix"] + row["trade_suffix"])


def _having(rows: list[Record], **fields: str) -> list[Record]:
    return [row for row in rows if fields.items() <= row.items()]


def _in_tba_net(page: Page, expect: Expect) -> None:
    mispriced, _, misvalued, overpaid, cancelled = _having(page.rows[TBA_NET], record="02")
    mispriced |= tba.at_system_price(mispriced, mispriced["system_price"] + Decimal(1) / 32)
    expect("net_price", mispriced["tba_cusip"])
    misvalued["trade_value"] += Decimal("0.50")
    misvalued |= tba.at_system_price(misvalued, misvalued["system_price"])
    expect("net_value", _trade(misvalued))
    overpaid["tap"] += 100
    expect("net_tap", _trade(overpaid))

    for index, event in enumerate(page.afternoon):
        if event.trade.number == _trade(cancelled):
            page.afternoon[index] = replace(event, activity="CAN", trade=replace(event.trade, status="CAN"))
            expect("netted_trade", event.trade.number)
        elif event.activity == "NCRT":  # too large on every report, and on the books
            trade = replace(event.trade, original=event.par + 1000, open=event.par + 1000)
            page.afternoon[index] = Event("NCRT", trade, trade.open)
            _having(page.rows[TBA_NET], record="03")[0].update(tba.net_trade(trade))
            expect("net_position", trade.cusip)


def _in_dna(page: Page, expect: Expect) -> None:
    def legs(request: Record) -> list[Record]:
        return _having(page.rows[DNA], record="03", dna_id=request["dna_id"])

    misvalued, uneven, withdrawn, done = (
        row for status in ("ASGN", "CANC", "STLD") for row in _having(page.rows[DNA], status=status)
    )
    legs(misvalued)[0]["settlement_value"] += Decimal("0.02")
    short = legs(uneven)[0]
    short["par"] -= 1000
    short["settlement_value"] = proceeds(short["par"], short["trade_price"])
    for rule, request in (("dna_value", misvalued), ("dna_balance", uneven)):
        request |= tba.dna_tap(legs(request))
        expect(rule, request["dna_id"])
    withdrawn["tap"] += Decimal("0.03")
    expect("dna_tap", withdrawn["dna_id"])
    done["status"] = "ASGN"  # though the P&S has settled it
    for leg in legs(done):
        expect("dna_nos", _trade(leg))


def _in_reprices(page: Page, expect: Expect) -> None:
    first, second = _having(page.rows[REPRICE], record="02")
    first |= tba.reprice_figures(first, first["open_par"] + MILLION)
    expect("reprice_nos", _trade(first))
    first["tap"] += 5
    expect("reprice_tap", _trade(first))
    second["system_value"] += Decimal("0.50")
    expect("reprice_value", _trade(second))
    for row in _having(page.rows[REPRICE], record="03")[:1]:
        row["tap"] += 1
        expect("variance_tap", _trade(row))


def _in_pools(page: Page, expect: Expect) -> None:
    instruct = _having(page.rows[POOL_NET], record="03")[0]
    instruct["long_original_face" if instruct["side"] == "B" else "short_original_face"] += 1000
    expect("pool_net_face", f"{instruct['pool']}/{instruct['delivery_date']}")
    group = page.rows[EXPANDED_NET][0]
    group["tap"] += 10
    expect("pool_net_tap", f"{group['pool']}/{group['delivery_date']}")
    specified = _having(page.rows[CONVERSION], record="02")[0]
    specified["original_face"] += 1000
    expect("conversion_total", specified["pool"])


def _in_allocations(page: Page, expect: Expect) -> None:
    """Ten dollars too much on the P&S is within the variance, so the trade still rolls forward."""

    def raised(sub_type: str) -> Event:
        index, event = next(
            (index, event)
            for index, event in enumerate(page.morning)
            if event.pools and event.trade.sub_type == sub_type and not event.trade.open
        )
        page.morning[index] = replace(event, par=event.par + 10, pools=((event.pools[0][0], event.par + 10),))
        return event

    expect("conversion_nos", raised("STIP").trade.number)
    expect("allocation_nos", raised("TBA").pools[0][0])


def _in_obligations(page: Page, day: date, expect: Expect) -> None:
    used: set[str] = set()

    def pick(rule: str, rows: list[Record]) -> Record:
        """An obligation that has no other fault."""
        row = next(row for row in rows if row["obligation_id"] not in used)
        used.add(row["obligation_id"])
        expect(rule, row["obligation_id"])
        return row

    activity, status, fails = (page.rows[layout] for layout in (ACTIVITY, STATUS, FAIL))
    new = {row["obligation_id"] for row in _having(activity, status="RND")}
    settled = [row for row in _having(activity, status="SETT") if row["obligation_id"] not in new]

    late = pick("charge_direction", [row for row in settled if row["settlement_date"] < day])
    late["fail_charge_sign"] = "D" if late["side"] == "B" else "C"
    pick("obligation_money", settled)["net_money"] += Decimal("0.05")
    activity.remove(pick("obligation_unexplained", settled))
    misstated = pick("obligation_created", _having(activity, activity="NET"))
    misstated["original_face"] += 1000
    expect("obligation_terms", misstated["obligation_id"])  # the Status has the face that netting gave
    status.remove(pick("obligation_dropped", _having(status, status="FCAN")))
    pick("obligation_terms", _having(status, status="CANC"))["contra"] = "DLRZ"
    fails.remove(pick("fail_listing", [row for row in fails if row["settlement_date"] < day]))
    pick("fail_charge", fails)["fail_charge"] += 25
    pick("factor_obligation", page.rows[FACTOR_UPDATE])["pool"] = "ZZ9999"
