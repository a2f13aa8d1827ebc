import pytest

from conceptors import Pattern, example_patterns, formats, save_model, train
from tests.service.calls import PERIODS, RATE, Api, wave


@pytest.fixture(scope="session")
def api(server):
    with Api(server) as client:
        yield client


@pytest.fixture(scope="session")
def wave_ids(api):
    return api.add_waves()


@pytest.fixture(scope="session")
def waves(api, wave_ids):
    """The id of a model of "slow" and "quick" on the shared server."""
    return api.train(wave_ids, name="waves")


@pytest.fixture(scope="session")
def model_file(tmp_path_factory):
    """The bytes of such a model, for servers that a test starts by itself."""
    patterns = [Pattern(name, wave(n), ["x", "y", "still"], RATE) for name, n in PERIODS.items()]
    path = tmp_path_factory.mktemp("model") / "waves.h5"
    save_model(train(patterns), path)
    return path.read_bytes()


@pytest.fixture(scope="session")
def walk():
    return example_patterns("figure")[0]


@pytest.fixture(scope="session")
def walker(api, walk):
    """The id of a model of a BVH clip, "walk"."""
    layout = {"channels": walk.channels, "frame_rate": walk.frame_rate, "skeleton": walk.skeleton}
    bvh = b"".join(formats.write("bvh", [walk.values], frames=walk.frames, **layout))
    return api.train(
        [api.post("/v1/patterns/upload", files={"file": ("walk.txt", bvh)}).json()["id"]]
    )
