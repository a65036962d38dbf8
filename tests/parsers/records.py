"""A report with every record type of a layout, each field filled by a function of the test's choosing."""

from datetime import date

from parsers import load_layout
from parsers.dtc import RECORD_TYPES
from parsers.formats import format_of

_FULL = ["01", "02", "03", "04", "05", "08", "06", "07", "99"]
ORDERS = {
    "open_commitment": _FULL,
    "open_commitment_19": _FULL,
    "open_commitment_compressed": ["01", "02", "03", "07", "05", "06", "99"],
    "purchase_sale_rje": ["01", "02", "03", "04", "05", "06", "99"],
    "purchase_sale_ndm": ["01", "02", "03", "05", "06", "99"],
    "factor_update": ["01", "02", "99"],
    "dna_status": ["01", "02", "03", "99"],
    **dict.fromkeys(("tba_net_detail", "reprice_variance"), ["01", "02", "03", "99"]),
    **dict.fromkeys(("pool_net_detail", "expanded_pool_net"), ["01", "02", "03", "04", "99"]),
    **dict.fromkeys(("pool_conversion", "same_day_conversion"), ["01", "02", "03", "04", "99"]),
    **dict.fromkeys(("obligation_activity", "obligation_status", "obligation_fail"), ["01", "02", "99"]),
    "divrdp ccf": ["ccf_header", *RECORD_TYPES],
    "divrdp ndm": ["cf2_ndm_header", *RECORD_TYPES, "cf2_ndm_trailer"],
    "divrdp ftp": ["cf2_ftp_header", *RECORD_TYPES, "cf2_ftp_trailer"],
    "pershing_intraday": ["intraday_header", "A", "B"],
    "pershing_batch": ["batch_bof", "batch_A", "batch_B", "batch_eof"],
}


def _structure(name, record):
    """The fields that make a record what it is, and tie it to its neighbours."""
    return {
        "card_code": record,
        "sequence": "1",
        "report_id": next(iter(format_of(name).report_ids), None),
        "account": "ALFA",
        "cusip": "01F0526B3",
        "settlement_year": "2026",
        "settlement_month": "11",
        "dna_id": "9999999999",
        "trade_prefix": "9999",
        "trade_suffix": "999999",
        "record_id": "HDR" if record.endswith("header") else "TRL",
        "record_type": record,
        "feedback_indicator": "*",
        "production_test_indicator": "P",
        "participant_number": "00000731",
        "load_time": "04:00:00",
        "spool_date": date(2026, 11, 16),
        "fosp_indicator": "1",
        "process_event_code": "06",
        **dict.fromkeys(("function_name", "data_type_requested", "data_type_created"), "DIVRDP"),
        **dict.fromkeys(("record_size", "record_length"), 450),
        **dict.fromkeys(("fractional_share_quantity", "fractional_dollar_amount"), 0),
        "form_id": "GACT",
        "data_date": date(2026, 11, 16),
        "data_time": "101500",
        "transaction_code": "GA",
        "record_indicator": record[-1],
        "file_marker": f"{record[-3:].upper()}      PERSHING",
        "end_marker": {"batch_bof": "A", "batch_eof": "Z"}.get(record, "X"),
    }


def every_record(case, fill):
    layout, rows = load_layout(case.split()[0]), []
    assert {r for c, order in ORDERS.items() if c.split()[0] == layout.name for r in order} == set(layout.records)
    for line, record in enumerate(ORDERS[case], 1):
        fixed = _structure(layout.name, record)
        values = {name: fixed[name] if name in fixed else fill(field) for name, field in layout.fields(record).items()}
        rows.append({"record": record, "line": line, **values})
    return layout, rows
