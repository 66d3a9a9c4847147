import pandas as pd
import pytest


@pytest.fixture(scope="session")
def northern(shared):
    return pd.read_csv(shared("data/tidy/bc_northern.csv"))


@pytest.fixture(scope="session")
def known(reference):
    return reference("nmixture")
