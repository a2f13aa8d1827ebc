"""What a skeleton costs: its positions and its files over HTTP, beside a stream of its channels."""

import http.client
import json
import tempfile
from functools import partial
from urllib.parse import urlsplit

from benchmarks.locomotion import PERFORMERS
from benchmarks.speed.timing import against, best_seconds, note
from conceptor_client import Client
from tests.servers import running_server

STEPS, ROUNDS = 20_000, 12
OUTPUTS = {
    "positions": ({"output": "positions"}, 0.7),
    "BVH": ({"format": "bvh"}, 0.5),
    "GLB": ({"format": "glb"}, 0.5),
}


def _drain(url, path, request):
    connection = http.client.HTTPConnection(urlsplit(url).hostname, urlsplit(url).port)
    connection.request("POST", path, json.dumps(request), {"Content-Type": "application/json"})
    response = connection.getresponse()
    assert response.status == 200, response.read()
    while response.read1(2**20):
        pass
    connection.close()


def outputs():
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(folder) as server,
        Client(server.url) as api,
    ):
        for performer in PERFORMERS:
            skeleton = next(performer.glob("*.asf"), None)
            files = sorted(path for path in performer.iterdir() if path.suffix in (".amc", ".bvh"))
            model = api.train([api.upload(x, skeleton=skeleton) for x in files], progress=False)
            usual = {"pattern": next(iter(model.steering["gaits"])), "steps": STEPS}
            drain = partial(_drain, server.url, f"/v1/models/{model.id}/generate")
            requests = [usual, *(usual | fields for fields, _ in OUTPUTS.values())]
            rounds = [[best_seconds(partial(drain, x), 1) for x in requests] for _ in range(ROUNDS)]
            channels, *others = map(min, zip(*rounds, strict=True))
            note(
                f"{performer.name}: channels, with planted feet",
                f"{STEPS / channels:,.0f} frames/s",
            )
            for (name, (_, target)), seconds in zip(OUTPUTS.items(), others, strict=True):
                against(f"{performer.name}: {name} over channels", channels / seconds, least=target)
