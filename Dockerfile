# Any Debian-like image with Python 3.11 or newer and its venv module will do.
ARG BASE_IMAGE=python:3.11.14-slim-bookworm

# hadolint ignore=DL3006
FROM ${BASE_IMAGE} AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY models models
COPY service service
COPY clients/python clients/python
# The extras let one image serve as a replica, a Dask scheduler and a Dask worker too.
RUN python3 -m venv /opt/conceptors \
    && /opt/conceptors/bin/pip install --no-cache-dir --constraint constraints.txt ".[parquet,postgres,dask]"

# hadolint ignore=DL3006
FROM ${BASE_IMAGE}
RUN useradd --uid 10001 --create-home conceptors \
    && install -d -o conceptors -g conceptors /data
COPY --from=build /opt/conceptors /opt/conceptors
# The kernel is compiled for the processor it finds, at the first start, and kept in the volume.
ENV PATH=/opt/conceptors/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/data/kernels \
    CONCEPTORS_HOST=0.0.0.0 \
    CONCEPTORS_PORT=8000 \
    CONCEPTORS_DATA_DIR=/data
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=300s \
    CMD ["python", "-c", "import os, urllib.request as r; r.build_opener(r.ProxyHandler({})).open(f'http://127.0.0.1:{os.environ[\"CONCEPTORS_PORT\"]}/readyz', timeout=4)"]
CMD ["conceptors", "serve"]
