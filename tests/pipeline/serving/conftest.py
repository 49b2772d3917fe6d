import pytest

from tests.pipeline.serving.clinic import CLINIC, Packaged, clinic_events, diagnoses


@pytest.fixture(scope="session")
def clinic(tmp_path_factory):
    """A package with a side table, covariates and a cut-off. Do not change it."""
    folder = tmp_path_factory.mktemp("clinic")
    diagnoses().to_csv(folder / "diagnoses.csv", index=False)
    return Packaged.create(folder, clinic_events(), CLINIC, "rich")
