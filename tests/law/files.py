"""Files with planted differences: as Hypothesis draws them, and as the desk would receive them."""

from hypothesis import strategies as st

from tests import build
from tests.law.model import Books, Commitment, Confirms

DAYS = (build.MON, build.TUE, build.WED)
# Few days, passes and trades, so that the files keep meeting.
days, _passes = st.sampled_from(DAYS), st.sampled_from("PPA")
_rarely = st.sampled_from([False, False, False, True])
_numbers = st.sampled_from([(1, 2), (1, 2), (1, 2), (1,), (2,)])


def _rows(*planted):
    return _numbers.flatmap(lambda numbers: st.tuples(*(st.tuples(st.just(n), *planted) for n in numbers)))


@st.composite
def commitments(draw):
    full = draw(st.booleans())
    # What the compressed layout cannot hold is not planted, so that unlike files are unlike in content.
    market, unsettled = (st.sampled_from([0, 5, 5, 50_000]), _rarely) if full else (st.just(0), st.just(False))
    trades = draw(_rows(market, st.sampled_from([0, 0, 7, 2_000_000]), unsettled))
    return Commitment(draw(days), draw(_passes), full, trades, not draw(_rarely), draw(st.sampled_from([0, 0, 0, 50])))


@st.composite
def books(draw):
    columns = draw(st.sampled_from([("price", "contra"), ("price", "contra"), ("price",), ("contra",), ()]))
    price = st.sampled_from([0, 1, 4]) if "price" in columns else st.just(0)
    contra = st.booleans() if "contra" in columns else st.just(False)
    return Books(draw(days), draw(_rows(price, contra)), columns)


confirms = st.builds(Confirms, days, _passes, st.sampled_from([(), (), (), (1,), (2,)]))
files = st.one_of(commitments(), commitments(), books(), confirms)


def number_of(subject):
    """The model's name for a trade, from its number or the firm's reference."""
    return int(subject[-1])


def written(file):
    if isinstance(file, Confirms):
        rows = (build.event("CAN", number, status="CAN", trade_type="SBON") for number in file.cancels)
        return build.confirms(*rows, day=file.day, report_pass=file.report_pass)
    if isinstance(file, Books):
        rows = [
            build.booked(
                f"REF{n}",
                f"580000000{n}",
                price=f"{100 + half // 2}.{half % 2 * 5}",
                contra="DLRB" if wrong else "DLRA",
            )
            for n, half, wrong in file.rows
        ]
        return build.books_of(
            file.day, *rows, without=[n.title() for n in ("price", "contra") if n not in file.columns]
        )
    trades = [
        build.partly(
            number,
            trade_type="SBON",  # which never carries interest
            market_value=1_010_000 + market,
            settlement_value=1_000_000 + value,
            **({"settled_par": 0, "pools": []} if unsettled else {}),
        )
        for number, market, value, unsettled in file.trades
    ]
    return build.commitment(
        *trades,
        day=file.day,
        report_pass=file.report_pass,
        layout=build.FULL if file.full else build.COMPRESSED,
        group=None if file.has_market_price else {"market_price": None},
        trailer={"logical_count": file.trailer_off_by} if file.trailer_off_by else None,
    )
