"""`cell_maker` must render every cell exactly as django-tables2 does."""

import pytest

from recon.models import Report
from recon.web.common.cells import cell_maker


@pytest.mark.parametrize("address", ["/breaks/", "/cases/", "/uploads/", "/reports/", "/audit/", "/exposure/", "rows"])
def test_each_cell_is_as_the_library_renders_it(client, simulated, users, address):
    client.force_login(users.analyst)
    if address == "rows":
        address = f"/reports/{Report.objects.filter(kind='purchase_sale').first().pk}/rows/"
    table = client.get(address).context["table"]
    rows = list(table.paginated_rows)
    assert rows and len(table.columns) > 0
    for column in table.columns:
        assert list(map(cell_maker(column), rows)) == [row.get_cell(column.name) for row in rows], column.name
