"""FICC has several codes as a contra, and they all name the same party."""

import polars as pl

from parsers.codes import FICC_CONTRAS


def is_ficc(contra: pl.Expr) -> pl.Expr:
    return contra.is_in(FICC_CONTRAS)


def party(contra: pl.Expr) -> pl.Expr:
    """The contra with each of FICC's codes replaced by the same one, so that contras can be compared."""
    return contra.replace(dict.fromkeys(FICC_CONTRAS, FICC_CONTRAS[0]))
