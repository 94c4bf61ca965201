"""The real store and queue, on a clock that the test moves."""

import pytest

from tests.support.ward import Ward


@pytest.fixture
def ward(request, tmp_path):
    url = None
    if getattr(request, "param", None) == "postgresql":
        url = request.getfixturevalue("postgres").new_database()
    ward = Ward(tmp_path, database_url=url)
    ward.edit(time_zone="UTC")
    ward.show()
    ward.start(kin={})
    yield ward
    ward.database.close()
