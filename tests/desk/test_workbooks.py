import io

import openpyxl
import pytest

from recon.desk.exports import write_workbook


@pytest.mark.parametrize("text", ["<r>P&S</r>", "<r><t>bold</t></r>"])
def test_text_that_looks_like_a_workbooks_own_markup_stays_text(text):
    file = io.BytesIO()
    write_workbook(file, {"Notes": (["Note"], [[text]])})
    assert openpyxl.load_workbook(file)["Notes"]["A2"].value == text
