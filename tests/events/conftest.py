from tests.desk.conftest import item as item
