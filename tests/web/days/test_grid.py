"""The grid on the Today page, where the kinds of report in one stage share a column."""

import pytest

from recon.models import Account, Expectation, Report
from tests.build import MON, commitment, confirms, nos, trade
from tests.desk import ingest
from tests.dna import dna_status, request
from tests.web.pages import links, text
from tests.web.story import report

pytestmark = pytest.mark.django_db
PAIRED_OFF = confirms(
    *(nos(n, millions * 1_000_000, control_number="DNANOS") for n, millions in ((1, 10), (2, 5), (3, 15))), day=MON
)


@pytest.fixture
def home(client, users):
    client.force_login(users.viewer)
    return lambda: client.get("/", {"date": MON})


def test_a_desk_without_stages_has_a_column_for_each_kind(home):
    ingest(commitment(trade()))
    assert "Account Open Commitment Sign-off" in text(home())


def test_a_stage_counts_what_is_clean_and_names_the_rest(home):
    ingest(dna_status(*request(tap="1.00")), report("pool_conversion"), report("reprice_variance"), PAIRED_OFF)
    Expectation.objects.create(account=Account.objects.get(), kind="tba_net", since=MON)
    row = "ALFA EXAMPLE SECURITIES LLC Clean TBA Net Late DNA Status 1 break 2 clean"
    assert f"Account P&S Netting Sign-off {row}" in text(home())
    assert Report.objects.get(kind="dna_status").get_absolute_url() in links("/", home().content.decode())


def test_a_rejected_correction_is_named_though_its_report_is_clean(home):
    good = dna_status(*request())
    ingest(PAIRED_OFF, good, good.replace(b"673828", b"67382X"))
    assert "DNA Status Clean Correction rejected" in text(home())
