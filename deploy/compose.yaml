# Prefect server and worker, Dask scheduler and workers, and an S3 store, on one machine.
# It does not start until the three secrets are set, for instance in deploy/.env.

x-image: &image
  image: gnssbias:local
  init: true
  restart: unless-stopped

x-store-keys: &store-keys
  AWS_ACCESS_KEY_ID: ${S3_ACCESS_KEY:?set S3_ACCESS_KEY in deploy/.env}
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?set S3_SECRET_KEY in deploy/.env}
  AWS_DEFAULT_REGION: us-east-1

x-prefect-client: &prefect-client
  PREFECT_API_URL: http://prefect-server:4200/api
  PREFECT_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?set PREFECT_PASSWORD in deploy/.env}

services:
  s3:
    image: versity/versitygw:v1.8.0
    restart: unless-stopped
    command: [posix, /data]
    environment:
      ROOT_ACCESS_KEY_ID: ${S3_ACCESS_KEY:?set S3_ACCESS_KEY in deploy/.env}
      ROOT_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?set S3_SECRET_KEY in deploy/.env}
    ports: ["127.0.0.1:7070:7070"]
    # Each folder in /data is a bucket.
    volumes: ["store:/data/gnssbias"]

  prefect-server:
    <<: *image
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [prefect, server, start, --host, 0.0.0.0]
    environment:
      PREFECT_SERVER_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?set PREFECT_PASSWORD in deploy/.env}
      PREFECT_SERVER_UI_API_URL: http://127.0.0.1:4200/api
    ports: ["127.0.0.1:4200:4200"]
    volumes: ["prefect:/home/gnssbias/.prefect"]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - from urllib.request import urlopen; urlopen("http://127.0.0.1:4200/api/health")
      interval: 10s
      start_period: 120s

  prefect-worker:
    <<: *image
    command:
      - sh
      - -ec
      - |
        prefect work-pool create gnssbias --type process --overwrite
        prefect --no-prompt deploy --prefect-file /opt/gnssbias/prefect.yaml --all
        exec prefect worker start --pool gnssbias
    environment:
      <<: [*store-keys, *prefect-client]
      GNSSBIAS_CONFIG: /config/gnssbias.toml
      GNSSBIAS_SCHEDULER: tcp://dask-scheduler:8786
      GNSSBIAS_STORE: s3://gnssbias/store.zarr
      # Not AWS_ENDPOINT_URL, which would send the requests for public archives here as well.
      GNSSBIAS_STORAGE_ENDPOINT_URL: http://s3:7070
    volumes:
      - ./gnssbias.toml:/config/gnssbias.toml:ro
      - cache:/home/gnssbias/.cache
    depends_on:
      prefect-server: {condition: service_healthy}
      dask-worker: {condition: service_started}
      s3: {condition: service_started}

  # Whoever reaches a Dask scheduler can run code on its workers, so it has no published port.
  dask-scheduler:
    <<: *image
    command: [dask, scheduler]
    # The image is built with the server.
    depends_on: [prefect-server]

  dask-worker:
    <<: *image
    command: [dask, worker, "tcp://dask-scheduler:8786", --nthreads, "1", --memory-limit, "0"]
    environment: *store-keys
    volumes: ["cache:/home/gnssbias/.cache"]
    deploy:
      replicas: 2
    depends_on: [dask-scheduler]

volumes:
  store:
  prefect:
  cache:
