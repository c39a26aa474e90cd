FROM python:3.11-slim AS build
RUN pip install --no-cache-dir "uv>=0.13,<0.14"
ENV UV_PROJECT_ENVIRONMENT=/opt/obligor UV_PYTHON_DOWNLOADS=never
WORKDIR /source
# The packages first, so that a change to the code does not install them again.
COPY pyproject.toml uv.lock ./
RUN uv sync --locked --no-dev --extra dask --extra postgresql --no-install-project
COPY . .
RUN uv sync --locked --no-dev --extra dask --extra postgresql --no-editable

FROM python:3.11-slim
COPY --from=build /opt/obligor /opt/obligor
RUN useradd --uid 1000 --no-create-home obligor && install -d -o obligor /workspace
# Caches go to /tmp, so that the image also runs as whichever user owns the mounted workspace.
ENV PATH=/opt/obligor/bin:$PATH HOME=/tmp NUMBA_CACHE_DIR=/tmp/numba \
    DO_NOT_TRACK=1 PREFECT_SERVER_ANALYTICS_ENABLED=false GX_ANALYTICS_ENABLED=false
USER obligor
WORKDIR /workspace
CMD ["obligor", "serve"]
