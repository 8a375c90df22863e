# A master and three workers, encrypted, which train a model. From this folder:
#
#   docker compose up --build        (or docker-compose, from 1.29)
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

x-worker: &worker
  <<: *node
  command: [sh, -c, 'exec daveqn-worker --name "$$(uname -n)" --data /node/shard/*']
  environment: *contact
  restart: unless-stopped

services:
  # Gives each of the others a volume with its own key, and each worker its own shard.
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
      - worker1:/nodes/worker1
      - worker2:/nodes/worker2
      - worker3:/nodes/worker3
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

  worker1:
    <<: *worker
    hostname: worker1
    volumes: ["worker1:/node:ro"]

  worker2:
    <<: *worker
    hostname: worker2
    volumes: ["worker2:/node:ro"]

  worker3:
    <<: *worker
    hostname: worker3
    volumes: ["worker3:/node:ro"]

  # Trains once and exits. For any other command: docker compose run --rm --no-deps client status
  client:
    <<: *node
    entrypoint: [daveqn]
    command: [submit, /node/job.yaml, --shards, "3", --model, /node/model.json]
    environment:
      <<: *contact
      DAVEQN_TIMEOUT: 60
    volumes: ["client:/node"]

volumes:
  state:
  master:
  worker1:
  worker2:
  worker3:
  client:
