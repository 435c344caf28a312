import pytest

from testbed import Scenario, simulate


@pytest.fixture(scope="package")
def run():
    return simulate(
        Scenario(
            sites={"count": 120},
            auction={"periods": 6, "lease_periods": 2},
            incumbents={"per_hour": 3},
        )
    )


@pytest.fixture(scope="package")
def saved(run, tmp_path_factory):
    """The run's folder. A test that changes it puts it back."""
    folder = tmp_path_factory.mktemp("saved") / "run"
    run.save(folder, report=False)
    return folder
