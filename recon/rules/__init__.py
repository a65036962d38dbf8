"""The reconciliation rules.

They take reports as Polars frames and return comparisons, and use no Django or database.
"""
