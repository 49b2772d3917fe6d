import pytest

from tests.hospital import fitted, patients, ward_log


@pytest.fixture(scope="package")
def model():
    """`rich`, fitted on a simulated hospital whose log was cut off at day 40."""
    return fitted(ward_log(patients(3000, arrivals=40.0, until=40.0), observed_until=40.0))
