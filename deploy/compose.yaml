# One machine: HTTPS, the web, a worker for each queue, the schedule, PostgreSQL and Redis.
# Settings go in .env beside this file; see docs/deployment.md.

x-service: &service
  restart: unless-stopped
  logging:
    driver: local

x-cristae: &cristae
  <<: *service
  image: cristae:local
  init: true
  env_file: .env
  environment:
    CRISTAE_URL: https://${CRISTAE_DOMAIN:?set it in .env}
    # Only the proxy publishes a port, so whatever reaches the web came through it.
    CRISTAE_PROXY: "*"
    DATABASE_URL: postgres://cristae:${POSTGRES_PASSWORD:?set it in .env}@database/cristae
    CELERY_BROKER_URL: redis://broker/0
  volumes:
    - site:/data
    - backups:/backups
  depends_on:
    database:
      condition: service_healthy
    broker:
      condition: service_started

services:
  proxy:
    <<: *service
    image: caddy:2
    ports: ["80:80", "443:443"]
    environment:
      CRISTAE_DOMAIN: ${CRISTAE_DOMAIN}
      CRISTAE_UPSTREAM: web:8000
    volumes:
      - ./Caddyfile:/etc/caddy/Caddyfile:ro
      - certificates:/data

  web:
    <<: *cristae
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: web --host 0.0.0.0 --processes ${WEB_PROCESSES:-2}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')"]
      start_period: 2m

  light:
    <<: *cristae
    command: worker --queue light
    # Niceness counts only within a container. Pages have the default of 1024.
    cpu_shares: 256

  heavy:
    <<: *cristae
    command: worker --queue heavy
    cpu_shares: 2
    # torch passes batches between processes through shared memory.
    shm_size: 2gb

  beat:
    <<: *cristae
    command: beat

  database:
    <<: *service
    image: postgres:15
    command: postgres -c max_connections=200
    shm_size: 512mb
    environment:
      POSTGRES_USER: cristae
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: pg_isready --host 127.0.0.1 --username cristae
      interval: 5s

  # Jobs are rows in the database, so the broker has nothing to keep.
  broker:
    <<: *service
    image: redis:7
    command: [redis-server, --save, ""]

volumes:
  site:
  backups:
  database:
  certificates:
