"""One reader for each form of file. Each reader returns grids of text, and leaves finding the trades to others.

xlsx, xlsb and ods are read here, cell by cell. The fast library for those forms returns an error cell as an empty cell,
and fills in the whole rectangle up to the farthest cell.
"""
