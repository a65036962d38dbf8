import polars as pl
import pytest

from recon.rules.core.money import divide, wide


@pytest.mark.parametrize(("tenths", "whole"), [(4, 0), (5, 1), (14, 1), (15, 2), (25, 3)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_half_rounds_away_from_zero(tenths, whole, sign):
    assert pl.select(divide(wide(sign * tenths), 10)).item() == sign * whole
