# The pipeline on its schedule, with a Prefect server on PostgreSQL. See docs/reference/operations.md.
#
#   export OBLIGOR_WORKSPACE=/path/to/workspace OBLIGOR_USER=$(id -u):$(id -g)
#   export POSTGRES_PASSWORD=... PREFECT_PASSWORD=...
#   docker compose up --build --detach

x-obligor: &obligor
  build: .
  init: true
  restart: unless-stopped

x-on-the-workspace: &on-the-workspace
  user: ${OBLIGOR_USER:-1000:1000}
  volumes:
    - ${OBLIGOR_WORKSPACE:?name the folder of a workspace}:/workspace

x-no-telemetry: &no-telemetry
  DO_NOT_TRACK: "1"
  PREFECT_SERVER_ANALYTICS_ENABLED: "false"

x-prefect-client: &prefect-client
  PREFECT_API_URL: http://prefect:4200/api
  PREFECT_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?choose a password for the Prefect UI}

x-check-often: &check-often
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 120s

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for PostgreSQL}
      POSTGRES_DB: prefect
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      <<: *check-often
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, prefect]

  prefect:
    <<: *obligor
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      <<: *no-telemetry
      PREFECT_SERVER_DATABASE_DRIVER: postgresql+asyncpg
      PREFECT_SERVER_DATABASE_HOST: postgres
      PREFECT_SERVER_DATABASE_PORT: "5432"
      PREFECT_SERVER_DATABASE_NAME: prefect
      PREFECT_SERVER_DATABASE_USER: prefect
      PREFECT_SERVER_DATABASE_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for PostgreSQL}
      PREFECT_SERVER_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?choose a password for the Prefect UI}
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200,http://localhost:4200
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /tmp/ui
      PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"
    ports:
      - 127.0.0.1:4200:4200
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      <<: *check-often
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/health')"]

  pipeline:
    <<: [*obligor, *on-the-workspace]
    command: [obligor, serve, --workspace, /workspace]
    environment:
      <<: [*no-telemetry, *prefect-client]
      OBLIGOR_DATABASE_PASSWORD: ${OBLIGOR_DATABASE_PASSWORD:-}
      PREFECT_UI_URL: http://127.0.0.1:4200
      PREFECT_RUNNER_SERVER_ENABLE: "true"
      PREFECT_RUNNER_SERVER_HOST: 127.0.0.1
      PREFECT_RUNNER_SERVER_PORT: "8080"
    depends_on:
      prefect: { condition: service_healthy }
    healthcheck:
      <<: *check-often
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/health')"]

  # With `--profile dask`, and dask_address = "tcp://dask-scheduler:8786" under [compute].
  # A scheduler runs whatever it is sent, so it publishes no port.
  dask-scheduler:
    <<: *obligor
    profiles: [dask]
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --dashboard-address, "127.0.0.1:8787"]
    environment: *no-telemetry
    healthcheck:
      <<: *check-often
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health')"]

  dask-worker:
    <<: [*obligor, *on-the-workspace]
    profiles: [dask]
    command: [dask, worker, "tcp://dask-scheduler:8786", --nthreads, "1", --dashboard-address, "127.0.0.1:8788"]
    environment:
      <<: [*no-telemetry, *prefect-client]
    deploy:
      replicas: 2
    depends_on:
      dask-scheduler: { condition: service_healthy }
    healthcheck:
      <<: *check-often
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8788/health')"]

volumes:
  postgres:
