"""The sign of a trade's side, for formulas in which a sell's amount is the negative of a buy's."""

import polars as pl

# 1 for a buy and −1 for a sell. Any other side gives null, so an amount that is multiplied by it is null too.
SIDE_SIGN = pl.col("side").replace_strict({"B": 1, "S": -1}, default=None, return_dtype=pl.Int64).cast(pl.Int128)
SIDE_UNKNOWN = {"the side is not known": SIDE_SIGN.is_null()}
