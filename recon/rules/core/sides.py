"""Buys and sells, where one's sum is the other's with the sign turned."""

import polars as pl

# 1 for a buy and −1 for a sell. Any other side gives null, and so does whatever is worked from it.
FOR_A_BUY = pl.col("side").replace_strict({"B": 1, "S": -1}, default=None, return_dtype=pl.Int64).cast(pl.Int128)
SIDE_UNKNOWN = {"the side is not known": FOR_A_BUY.is_null()}
