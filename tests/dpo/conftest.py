import pytest

from tests.helpers.office import WRITE, staff
from tests.helpers.shop import make_shop


@pytest.fixture
def office(make_site, clock):
    return staff(make_shop(make_site, PERMANENT_SESSION_LIFETIME=10**8))


@pytest.fixture
def dpo(office):
    return office.hire(WRITE)
