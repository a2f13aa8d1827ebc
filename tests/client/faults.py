"""A line to a real server that fails on cue."""

import json

import httpx


class _Cut(httpx.SyncByteStream):
    def __init__(self, stream, edit):
        self.stream, self.edit = stream, edit

    def __iter__(self):
        return self.edit(iter(self.stream))

    def close(self):
        self.stream.close()


class FaultyLine(httpx.HTTPTransport):
    """Passes the body of each next answer through the next of `faults`, and notes the requests."""

    def __init__(self):
        super().__init__(verify=False)
        self.faults = []
        self.requests = []

    def handle_request(self, request):
        self.requests.append(request)
        response = super().handle_request(request)
        if self.faults:
            response.stream = _Cut(response.stream, self.faults.pop(0))
        return response


class HurriedLine(FaultyLine):
    """Takes the pacing off a resumed stream, so that a test can afford a long one."""

    def handle_request(self, request):
        if "state" in (body := json.loads(request.content or "{}")):
            headers = {name: text for name, text in request.headers.items() if "length" not in name}
            parts = {"headers": headers, "extensions": request.extensions}
            request = httpx.Request("POST", request.url, json=body | {"realtime": False}, **parts)
        return super().handle_request(request)


def break_after(size, *, quietly=False):
    def edit(chunks):
        left = size
        for chunk in chunks:
            yield chunk[:left]
            left -= len(chunk)
            if left <= 0:
                break
        if not quietly:
            raise httpx.ReadError("the line was cut")

    return edit


def replace_end(replacement):
    def edit(chunks):
        body = b"".join(chunks)
        yield body[: body.rindex(b'{"type":"end"')] + replacement

    return edit
