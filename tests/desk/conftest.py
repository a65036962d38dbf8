import pytest

from recon.models import Break
from tests.build import factor_update, obligation
from tests.desk import ingest


@pytest.fixture
def item(db):
    """A TAP that is a cent out."""
    ingest(factor_update(obligation(tap="685.36")))
    return Break.objects.get()
