# One image for the driver, the scheduler and the workers. From the repository's root:
#   docker build -f deploy/Dockerfile -t lakeproc:0.1.0 .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY lakeproc lakeproc
COPY sql sql
COPY catalogs catalogs
RUN python -m venv /opt/lakeproc && /opt/lakeproc/bin/pip install --no-cache-dir ".[s3,gcs,azure,dashboard]"

FROM python:3.11-slim
COPY --from=build /opt/lakeproc /opt/lakeproc
RUN useradd --uid 1000 --create-home lakeproc
USER 1000
WORKDIR /home/lakeproc
ENV PATH=/opt/lakeproc/bin:$PATH OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 NUMBA_CACHE_DIR=/tmp/numba
CMD ["lakeproc", "--help"]
