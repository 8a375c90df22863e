# A master and a pool of three workers, encrypted, which train a model. From this folder:
#
#   docker compose up --build        (or docker-compose, from 1.29)
#   docker compose up --detach --no-deps --scale worker=6 worker        grows the pool, even during a job
#
# docs/operations.md has the environment variables: DATA_FILE, JOB_FILE, HTTP_PORT, BASE and IMAGE.

x-node: &node
  image: ${IMAGE:-daveqn}
  pull_policy: never
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    setup: {condition: service_completed_successfully}

x-contact: &contact
  DAVEQN_MASTER: master:7070
  DAVEQN_KEY: /node/self.key
  DAVEQN_MASTER_KEY: /node/master.pub

services:
  # Gives each of the others a volume with its own key, and the workers the data.
  setup:
    image: ${IMAGE:-daveqn}
    build:
      context: ../..
      dockerfile: deploy/docker/Dockerfile
      args:
        BASE: ${BASE:-debian:12-slim}
    user: root
    network_mode: none
    command: [sh, /setup]
    environment:
      DATA_FILE: ${DATA_FILE:-}
    volumes:
      - ./setup:/setup:ro
      - ${DATA_FILE:-/dev/null}:/input/data:ro
      - ${JOB_FILE:-./job.yaml}:/input/job.yaml:ro
      - master:/nodes/master
      - worker:/nodes/worker
      - client:/nodes/client

  master:
    <<: *node
    environment:
      DAVEQN_LISTEN: "*:7070"
      DAVEQN_HTTP: "*:7080"
      DAVEQN_KEY: /node/self.key
      DAVEQN_ALLOW_WORKERS: /node/workers
      DAVEQN_ALLOW_CLIENTS: /node/clients
    ports: ["127.0.0.1:${HTTP_PORT:-7080}:7080"]
    volumes: ["master:/node:ro", "state:/var/lib/daveqn"]
    restart: unless-stopped
    stop_grace_period: 15s

  worker:
    <<: *node
    command: [sh, -c, 'exec daveqn-worker --name "$$(uname -n)" --part auto --data /node/data/*']
    environment: *contact
    volumes: ["worker:/node:ro"]
    restart: unless-stopped
    deploy: {replicas: 3}

  # Trains once and exits. For any other command: docker compose run --rm --no-deps client status
  client:
    <<: *node
    entrypoint: [daveqn]
    command: [submit, /node/job.yaml, --shards, "1", --model, /node/model.json]
    environment:
      <<: *contact
      DAVEQN_TIMEOUT: 60
    volumes: ["client:/node"]

volumes:
  state:
  master:
  worker:
  client:
