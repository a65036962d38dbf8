"""Simulates DTC's dividend statements, and Pershing's bookkeeping of those dividends and of one desk's trades."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from random import Random

from recon.simulator.desk import CALENDAR, Event
from recon.simulator.faults import Expected
from recon.simulator.market import Record, cents, with_check_digit, with_sign

PARTICIPANT, BROKER, TRADING_ACCOUNT = "00000731", "7EX", "7EX9000012"
_ISSUERS = ("EXAMPLE UTILITIES", "SAMPLE RAILWAY", "SPECIMEN FOODS", "MODEL HOUSING TRUST")


def detail(record: str, **fields: object) -> Record:
    """Return a DIVRDP detail record, with defaults for the fields that all ten record types share."""
    return {
        "record": record,
        "record_type": record,
        "feedback_indicator": "*",
        "production_test_indicator": "P",
        "function_name": "DIVRDP",
        "version": "01",
        "suffix": "01",
        "addressee_id": PARTICIPANT,
        "participant_number": PARTICIPANT,
        "dividend_reorg_indicator": "D",
        "transaction_category": "05",
        "activity_type": "08",
        "sequence_number": "001",
        "rdp_issue_type": "0",
        "fosp_indicator": "0",
        **dict.fromkeys(("stock_rate", "cash_rate", "cash_amount", "shares_due", "cmo_principal_factor"), 0),
        **dict.fromkeys(("fractional_share_quantity", "fractional_dollar_amount"), 0),
        **fields,
    }


def statement(day: date, details: list[Record], envelope: str = "cf2_ndm") -> list[Record]:
    """Wrap detail records in a header and trailer. `envelope` is cf2_ndm, cf2_ftp or ccf, which has no trailer."""
    header = {
        "record": f"{envelope}_header",
        "record_id": "HDR",
        "signon_id": "0731",
        "load_time": "04:00:00",
        **dict.fromkeys(("data_type_requested", "data_type_created"), "DIVRDP"),
        **dict.fromkeys(("creation_date", "spool_date"), day),
        **dict.fromkeys(("record_length", "record_size"), 450),
        **dict.fromkeys(("count_80_byte", "block_count"), 1),
        "record_count": len(details),
    }
    trailer = [] if envelope == "ccf" else [header | {"record": f"{envelope}_trailer", "record_id": "TRL"}]
    return [header, *details, *trailer]


def entry(day: date, number: int, net: Decimal, **fields: object) -> Record:
    """Return a Pershing A record, which is one bookkeeping entry. `net` is positive for a debit."""
    return {
        "record": "A",
        "transaction_code": "GA",
        "record_indicator": "A",
        "sequence_number": number,
        "account_number": TRADING_ACCOUNT,
        "ibd_number": BROKER,
        "reference_number": f"{day:%j}{number % 1000:03}",
        "process_date": day,
        "settlement_entry_date": day,
        "end_marker": "X",
        **with_sign("net_amount_usd", net, "+-"),
        **fields,
    }


def described(row: Record, *lines: str) -> Record:
    """Return the B record that adds these description lines to the A record `row`."""
    descriptions = {f"description_line_{n}": line[:20] for n, line in enumerate(lines, 1)}
    shared_fields = {
        name: row[name] for name in ("transaction_code", "sequence_number", "account_number", "end_marker")
    }
    return {
        "record": "B",
        "record_indicator": "B",
        **shared_fields,
        "description_line_count": len(lines),
        **descriptions,
    }


def batch(day: date, rows: list[Record]) -> list[Record]:
    """Wrap A and B records in the header and trailer of Pershing's batch file."""
    shared_fields = {
        "file_title": "GLOBAL ACTIVITY",
        "data_of_label": " DATA OF",
        "data_date": day,
        "to_remote_label": " TO REMOTE",
        "remote_id": "R7EX",
    }
    opening = {
        "file_marker": "BOF      PERSHING",
        "begins_label": " BEGINS HERE",
        "run_date": day,
        "run_time": "23:10:00",
    }
    closing = {"file_marker": "EOF      PERSHING", "ends_label": " ENDS HERE.", "total_label": "TOTAL DETAIL RECORDS:"}
    return [
        {"record": "batch_bof", **shared_fields, **opening, "end_marker": "A"},
        *(row | {"record": f"batch_{row['record']}"} for row in rows),
        {"record": "batch_eof", **shared_fields, **closing, "detail_record_count": len(rows), "end_marker": "Z"},
    ]


def intraday(day: date, rows: list[Record], time: str = "101500") -> list[Record]:
    """Put Pershing's intraday header before A and B records."""
    header = {"record": "intraday_header", "form_id": "GACT", "ibd_number": BROKER, "destination_id": "EXM"}
    return [header | {"data_date": day, "data_time": time}, *rows]


@dataclass
class Custody:
    """Generates each day's DTC and Pershing records, and adds the breaks of any planted faults to `expected`."""

    rng: Random
    expected: Expected
    # The cash that Pershing has yet to book, by payable date and CUSIP.
    due: dict[date, dict[str, Decimal]] = field(default_factory=lambda: defaultdict(dict))
    booked: set[str] = field(default_factory=set)  # the numbers of the trades that Pershing has booked
    issued: int = 0  # how many CUSIPs have been made up so far

    def dividends(self, day: date, faulty: bool) -> list[Record]:
        """Return the day's DIVRDP records: an announcement for each issuer, payable on the next business day.

        The first issuer also has adjustments, stock loans and repos; the second has a revised rate; the third pays in
        stock. If `faulty`, the third issuer's shares and the fourth issuer's cash are wrong.
        """
        rows, payable = [], CALENDAR.shift(day, 1)
        for issuer in _ISSUERS:
            self.issued += 1
            cusip = with_check_digit(f"7{self.issued:05}10")
            shares, rate = self.rng.randrange(10, 900) * 100, Decimal(self.rng.randrange(50_000, 900_000)) / 10**6
            security = {
                "cusip": f"US{cusip}0",
                "record_date": CALENDAR.shift(day, -1),
                "payable_date": payable,
                "security_description": issuer,
            }
            announcement = detail(
                "10",
                **security,
                share_quantity=shares,
                cash_rate=rate,
                cash_amount=cents(shares * rate),
                payment_method="1",
                tax_base="0",
                payment_options="0",
            )
            issuer_rows, net = [announcement], announcement["cash_amount"]
            if issuer == _ISSUERS[0]:
                for record, quantity in (
                    ("30", -200),
                    ("32", 1000),
                    ("33", -100),
                    ("34", 500),
                    ("35", 100),
                    ("36", 300),
                ):
                    figures = {"share_quantity": quantity, "cash_rate": rate, "cash_amount": cents(quantity * rate)}
                    issuer_rows.append(
                        detail(
                            record,
                            **security,
                            **figures,
                            as_of_date=day,
                            adjustment_code="DOA",
                            contra_participant="00000902",
                        )
                    )
                    net += issuer_rows[-1]["cash_amount"] * (record in ("30", "36"))
            elif issuer == _ISSUERS[1]:
                net = cents(shares * (rate + Decimal("0.01")))
                revision = {
                    "revision_count": 1,
                    "revision_code_1": "03",
                    "revision_value_1": f"{int(rate * 10**6) + 10**4:011}",
                }
                issuer_rows.append(detail("20", **security, **revision, share_quantity=shares, cash_amount=net))
            elif issuer == _ISSUERS[2]:
                announcement |= {
                    "transaction_category": "30",
                    "activity_type": "06",
                    "payment_method": "5",
                    "cash_rate": 0,
                    "cash_amount": 0,
                }
                announcement |= {"stock_rate": Decimal("0.05"), "shares_due": shares * Decimal("0.05") + faulty}
                issuer_rows += [
                    detail(r, **security, activity_type="06", share_quantity=shares, shares_allocated=shares // 40)
                    for r in ("40", "50")
                ]
                net = Decimal(0)
            else:
                announcement["cash_amount"] += 25 * faulty
            if faulty and issuer in _ISSUERS[2:]:
                self.expected.add(
                    ("entitlement_cash" if net else "entitlement_shares", PARTICIPANT, f"{cusip}/{payable}")
                )
            if net:
                self.due[payable][cusip] = net
            rows += issuer_rows
        return rows

    def bookkeeping(self, day: date, events: list[Event], faulty: bool) -> list[Record]:
        """Return the day's Pershing records: the dividends that are due, a fee, and the trades in `events`."""
        entries: list[Record] = []
        for cusip, cash in self.due.pop(day, {}).items():
            if faulty and not entries:
                cash -= 150
                self.expected.add(("income_posting", BROKER, f"{cusip}/{day}"))
            entries.append(
                entry(
                    day,
                    len(entries) + 1,
                    -cash,
                    cusip=cusip,
                    source_code="DIV",
                    dividend_payable_date=day,
                    dividend_type="3",
                )
            )
        entries.append(entry(day, len(entries) + 1, Decimal(15), cusip="", source_code="FEE"))
        trades = self._trades(day, events, len(entries))
        if faulty and (new := [row for row in trades if not row["cancel_code"]])[1:]:
            new[0]["net_amount_usd"] += 40
            self.expected.add(("net_amount", BROKER, f"{TRADING_ACCOUNT}/{new[0]['reference_number']}"))
            omitted = new[-1]
            trades.remove(omitted)
            price = f"{omitted['price']:.8f}".rstrip("0").ljust(len(str(int(omitted["price"]))) + 3, "0")
            self.expected.add(
                (
                    "booked_trade",
                    BROKER,
                    f"{omitted['cusip']}/{omitted['buy_sell_code']}/{omitted['quantity']:.2f}/{price}",
                )
            )
        descriptions = {"DIV": "CASH DIVIDEND", "FEE": "CUSTODY FEE", None: "AGENCY TBA"}
        rows = [
            row for a in entries + trades for row in (a, described(a, descriptions[a.get("source_code")], a["cusip"]))
        ]
        if faulty:
            rows.append(described(entry(day, 99_999, Decimal(0)), "NO A RECORD"))
            self.expected.add(("unpaired_record", BROKER, "00099999"))
        return rows

    def _trades(self, day: date, events: list[Event], before: int) -> list[Record]:
        """Return an A record for each new trade and each cancelled booked trade, numbered from `before` + 1."""
        rows: list[Record] = []
        for event in events:
            trade = event.trade
            new = event.activity == "TCR" and trade.traded == day and trade.number not in self.booked
            cancelled = trade.status == "CAN" and trade.number in self.booked
            if not (new or cancelled):
                continue
            self.booked.add(trade.number)
            principal = cents(trade.original * trade.price / 100) * (1 if (trade.side == "B") == new else -1)
            terms = {
                "cusip": trade.cusip,
                "buy_sell_code": trade.side,
                "quantity": trade.original,
                "price": trade.price,
            }
            amounts = with_sign("principal_usd", principal, "+-") | with_sign("service_charge_usd", Decimal(12), "+-")
            trade_fields = {
                "transaction_type": "T",
                "trade_date": trade.traded,
                "cancel_code": "1" if cancelled else "",
            }
            rows.append(entry(day, before + len(rows) + 1, principal + 12, **terms, **amounts, **trade_fields))
        return rows
