# One image for the command, the Prefect server and worker, and the Dask scheduler and workers.
# From the top of the repository:  docker build -f deploy/Dockerfile -t gnssbias .

# The full image has the C compiler that some platforms need for the Hatanaka tools.
FROM python:3.11-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY gnssbias gnssbias
COPY flows flows
COPY tasks tasks
COPY storage storage
COPY gnsscore gnsscore
RUN python -m venv /opt/gnssbias \
    && /opt/gnssbias/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
RUN useradd --create-home --uid 1000 gnssbias \
    && install -d -o gnssbias /home/gnssbias/.cache /home/gnssbias/.prefect
COPY --from=build /opt/gnssbias /opt/gnssbias
COPY deploy/prefect.yaml /opt/gnssbias/prefect.yaml
ENV PATH=/opt/gnssbias/bin:$PATH \
    PYTHONSAFEPATH=1 \
    PYTHONUNBUFFERED=1 \
    OPENBLAS_NUM_THREADS=1 \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/home/gnssbias/.prefect/ui
USER gnssbias
WORKDIR /home/gnssbias
CMD ["gnssbias", "--help"]
