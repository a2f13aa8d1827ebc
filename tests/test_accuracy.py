import pytest

from benchmarks import accuracy
from conceptor_client import Client
from tests.shared_data import needs_data


@needs_data
@pytest.mark.filterwarnings("ignore::conceptor_client.ServiceWarning")
@pytest.mark.parametrize("which", accuracy.FIGURES)
def test_the_thesis_data_meets_every_target_over_http_with_no_settings(server, which):
    with Client(server.url) as api:
        figures, _ = accuracy.measure(api, which, seeds=[0])
    assert set(figures) == {name for name in accuracy.LIMITS if name.startswith(which)}
    assert accuracy.misses(figures) == {}
