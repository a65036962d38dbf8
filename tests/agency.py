"""Small, made-up factor files in the agencies' layouts. A pool is its number, its CUSIP and its factor as text."""

POOL = ("AB0001", "037833100", "0.89000000")
OTHER = ("AB0002", "17275R102", "0.50000000")
HEADER = (
    "Prefix|Security Identifier|CUSIP|Security Factor Date|Security Factor|Filler|Issuer|WA Net Interest Rate|"
    "Seller Name|Filler"
)


def at(factor, pool=POOL):
    return (*pool[:2], factor)


def freddie(*pools, month="122026", issuer="FRE", coupon="5.000"):
    lines = [
        f"CL|{number}|{cusip}|{month}|{factor}||{issuer}|{coupon}|A Bank, N.A.|" for number, cusip, factor in pools
    ]
    return "\n".join([HEADER, *lines, ""]).encode()


def ginnie(*pools, update="01", published="261204", issuer="1234", program="I", extra=""):
    """With no `update` the file has no header, like the Platinum and Additional files."""
    header = ["HDR.S81106.E00.CGNMA.S9998 120426", f"GNMA {program:<3} UPDATE {update}     261130  {published}"]
    lines = [
        f"{number}X{issuer} {'A BANK':<60}{100_000_000:015}{'':15}{factor.replace('.', ''):<9}05500SF010126011556"
        f"{'':32}{cusip}{extra}"
        for number, cusip, factor in pools
    ]
    return "\n".join([*(header if update else ()), *lines, ""]).encode()
