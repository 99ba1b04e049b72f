# A scheduler, workers and an S3 server on one machine. From this folder:
#   export AWS_ACCESS_KEY_ID=... AWS_SECRET_ACCESS_KEY=...     # any pair; the server adopts it
#   docker compose up --detach --scale worker=4
#   (copy a catalogue file and its inputs to s3://study/ through 127.0.0.1:8333)
#   docker compose run --rm job run s3://study/catalog.toml --scheduler tcp://scheduler:8786

x-keys: &keys
  AWS_ACCESS_KEY_ID: ${AWS_ACCESS_KEY_ID:?set it in the environment}
  AWS_SECRET_ACCESS_KEY: ${AWS_SECRET_ACCESS_KEY:?set it in the environment}

x-lakeproc: &lakeproc
  image: lakeproc:0.1.0
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  environment: &environment
    <<: *keys
    AWS_ENDPOINT_URL: http://s3:8333
    AWS_EC2_METADATA_DISABLED: "true"

services:
  s3:
    image: chrislusf/seaweedfs:4.48
    command: server -s3 -dir=/data -master.telemetry=false
    environment: *keys
    ports: ["127.0.0.1:8333:8333"]
    volumes: ["objects:/data"]

  scheduler:
    <<: *lakeproc
    command: dask scheduler --host scheduler --port 8786 --dashboard-address :8787
    ports: ["127.0.0.1:8787:8787"]

  worker:
    <<: *lakeproc
    command: dask worker tcp://scheduler:8786 --nthreads 1 --memory-limit 4GB
    environment:
      <<: *environment
      MALLOC_MMAP_THRESHOLD_: "33554432"
      MALLOC_TRIM_THRESHOLD_: "268435456"
      MALLOC_ARENA_MAX: "1"
      DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED: "False"
    depends_on: [scheduler, s3]
    restart: unless-stopped
    deploy:
      replicas: 2

  job:
    <<: *lakeproc
    entrypoint: [lakeproc]
    depends_on: [worker]
    profiles: [job]

volumes:
  objects:
