# The daemon, and a client in another container that shares its socket:
#   docker compose -f deploy/compose.yaml up --build --detach
#   docker compose -f deploy/compose.yaml run --rm client
name: rastile

services:
  rastile:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    image: rastile
    restart: unless-stopped
    stop_grace_period: 30s  # more than shutdown_timeout
    cpus: 2  # the number of workers follows this
    mem_limit: 4g  # and the memory limits follow this
    network_mode: none
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    tmpfs: [/tmp]
    volumes:
      - socket:/run/rastile
      - kernels:/var/cache/rastile

  # Yours needs the same volume, variable and group.
  client:
    profiles: [example]
    image: rastile
    pull_policy: never
    command: [status]
    environment:
      RASTILE_ADDRESS: ipc:///run/rastile/rastile.sock
    group_add: ["10001"]
    network_mode: none
    volumes:
      - socket:/run/rastile
    depends_on:
      rastile:
        condition: service_healthy

volumes:
  socket:
  kernels:
