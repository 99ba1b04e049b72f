#!/usr/bin/env bash
# Checks every file here with its validator. Needs `pip install ".[deploy]"`, systemd and Docker Compose;
# none of them starts anything.
set -euo pipefail
cd "$(dirname "$0")"

hadolint Dockerfile
compose=(docker-compose)
docker compose version &>/dev/null && compose=(docker compose)
AWS_ACCESS_KEY_ID=unused AWS_SECRET_ACCESS_KEY=unused "${compose[@]}" --profile job config --quiet
kubernetes-validate --strict kubernetes/nightly.yaml
shellcheck slurm/run.sbatch validate.sh
systemd-analyze verify --recursive-errors=no systemd/lakeproc-update.service systemd/lakeproc-update.timer
python - <<'PYTHON'
from importlib.metadata import files

import jsonschema
import yaml

definition = next(file for file in files("dask-kubernetes") if file.match("crds/daskcluster.yaml"))
schema = yaml.safe_load(definition.read_text())["spec"]["versions"][0]["schema"]["openAPIV3Schema"]
with open("kubernetes/cluster.yaml") as manifest:
    jsonschema.validate(yaml.safe_load(manifest), schema)
PYTHON
echo "all valid"
