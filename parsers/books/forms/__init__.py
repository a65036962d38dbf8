"""One reader for each form of file. Each gives grids of text and knows nothing of trades.

xlsx, xlsb and ods are read here, cell by cell, because the fast library for them gives an error cell as an
empty one and fills the whole rectangle up to the farthest cell.
"""
