# Two replicas on PostgreSQL, with trainings on a Dask cluster.
#   CONCEPTORS_API_KEY=... POSTGRES_PASSWORD=... docker compose up --build
# The password goes into a URL, so keep it to letters and digits.
name: conceptors

x-image: &image
  build: .
  restart: unless-stopped

x-dask: &dask
  <<: *image
  healthcheck:
    disable: true

services:
  replica:
    <<: *image
    deploy:
      replicas: 2
    ports:
      - "8000-8001:8000"
    environment:
      CONCEPTORS_API_KEY: ${CONCEPTORS_API_KEY:?choose a key}
      CONCEPTORS_DATABASE_URL: postgresql://conceptors:${POSTGRES_PASSWORD:?choose a password}@database/conceptors
      CONCEPTORS_DASK_SCHEDULER: tcp://scheduler:8786
    volumes:
      - data:/data
    # Longer than CONCEPTORS_DRAIN_SECONDS, so that streams end with their state.
    stop_grace_period: 20s
    depends_on:
      database:
        condition: service_healthy
      scheduler:
        condition: service_started

  database:
    image: postgres:15.14-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: conceptors
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password}
    volumes:
      - catalog:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "conceptors"]
      interval: 5s
      retries: 12

  # Dask runs any code that it is sent, so its ports are not published.
  scheduler:
    <<: *dask
    command: ["dask", "scheduler", "--no-dashboard"]

  worker:
    <<: *dask
    command: ["dask", "worker", "tcp://scheduler:8786", "--no-dashboard"]
    deploy:
      replicas: 2
    depends_on:
      - scheduler

volumes:
  data:
  catalog:
