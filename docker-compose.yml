# Two nodes on one PostgreSQL. docs/install.md says what to put in .env.

x-node: &node
  build:
    context: .
    args:
      VERSION: ${VERSION:-}
  depends_on:
    postgres:
      condition: service_healthy
  # The nodes share the key file. It appears whole or not at all and is never
  # replaced, so if both make one at once, both use the first.
  volumes:
    - key:/var/lib/tocsin
  healthcheck:
    test: [CMD, /usr/bin/tocsin, health]
    interval: 10s
    timeout: 5s
    start_period: 1m
  restart: unless-stopped
  stop_grace_period: 1m
  read_only: true
  tmpfs:
    - /tmp:mode=1777
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-database: &database
  TOCSIN_DATABASE_URL: postgres://tocsin@postgres/tocsin?sslmode=disable
  # Outside the URL, it needs no escaping.
  PGPASSWORD: ${POSTGRES_PASSWORD:?choose one and put it in .env}

services:
  node-a:
    <<: *node
    environment:
      <<: *database
      TOCSIN_NODE: node-a
    ports:
      - "${RECEIVE_ON:-127.0.0.1}:5136:5136/udp"
      - "${RECEIVE_ON:-127.0.0.1}:5137:5137/udp"
      - "127.0.0.1:8080:8080"

  # Its ports are the same inside and out, so that the addresses it prints are true.
  node-b:
    <<: *node
    environment:
      <<: *database
      TOCSIN_NODE: node-b
      TOCSIN_RCT: ":5146"
      TOCSIN_X509: ":5147"
      TOCSIN_HTTP: ":8081"
    ports:
      - "${RECEIVE_ON:-127.0.0.1}:5146:5146/udp"
      - "${RECEIVE_ON:-127.0.0.1}:5147:5147/udp"
      - "127.0.0.1:8081:8081"

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: tocsin
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose one and put it in .env}
      POSTGRES_INITDB_ARGS: --data-checksums
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # By TCP, because the server that makes a new database has only a socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=tocsin]
      interval: 5s
      timeout: 5s
      start_period: 5m
    restart: unless-stopped
    stop_grace_period: 1m
    shm_size: 256m

volumes:
  key:
  database:
