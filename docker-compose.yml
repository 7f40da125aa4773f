# Leadline on PostgreSQL. There is no default password or token: docs/docker.md has the commands that make them.
name: leadline

services:
  database:
    image: postgres:17.6-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: leadline
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put a password of your own in .env; see docs/docker.md}
    healthcheck:
      # Over TCP, because the server that sets up a new database answers on the socket only, and is then stopped.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=leadline]
      interval: 5s
      start_period: 60s
    networks: [storage]
    volumes:
      - database:/var/lib/postgresql/data

  server:
    build: .
    restart: unless-stopped
    depends_on:
      database:
        condition: service_healthy
    environment:
      LEADLINE_DATABASE: postgresql://leadline@database/leadline
      # Apart from the address, so that the password may hold any character.
      PGPASSWORD: ${POSTGRES_PASSWORD:?put a password of your own in .env; see docs/docker.md}
    networks: [default, storage]
    ports:
      - ${PUBLISH_AT:-127.0.0.1:8765}:8765
    stop_grace_period: 30s
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: [no-new-privileges:true]

  example-worker:
    profiles: [example]
    build: .
    depends_on:
      server:
        condition: service_healthy
    entrypoint: [python, /examples/inventory.py]
    environment:
      LEADLINE_URL: http://server:8765
      # Not required here, or Compose could not run the command that makes the first token.
      LEADLINE_TOKEN: ${LEADLINE_TOKEN:-}
    volumes:
      - ./clients/examples:/examples:ro
    deploy:
      replicas: 2
    healthcheck:
      disable: true
    init: true
    read_only: true
    cap_drop: [ALL]
    security_opt: [no-new-privileges:true]

networks:
  storage:
    internal: true

volumes:
  database:
