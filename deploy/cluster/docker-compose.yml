# Three NATS servers and three Liitu nodes. On one machine this shows the shape; to outlive a
# machine, give each pair its own. See docs/guides/cluster.md.
#
#   export NATS_PASSWORD=p$(openssl rand -hex 24)
#   docker compose --file deploy/cluster/docker-compose.yml up --build --detach

name: liitu-cluster

x-hardened: &hardened
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-nats: &nats
  <<: *hardened
  image: nats:2.15
  environment:
    NATS_PASSWORD: ${NATS_PASSWORD:?give NATS a password that starts with a letter}
    NATS_ROUTE_ADDRESS: 0.0.0.0:6222
    NATS_ROUTES: >-
      ["nats://route:${NATS_PASSWORD}@nats1:6222", "nats://route:${NATS_PASSWORD}@nats2:6222",
      "nats://route:${NATS_PASSWORD}@nats3:6222"]
  # Only the nodes reach NATS, and whoever does reads and writes every space.
  networks: [nats]

x-node: &node
  <<: *hardened
  build:
    context: ../..
    dockerfile: deploy/Dockerfile
  command: [serve, --auth]
  environment:
    LIITU_NATS: nats://liitu:${NATS_PASSWORD}@nats1:4222,nats://nats2:4222,nats://nats3:4222
    LIITU_LOG_FORMAT: json
  networks: [default, nats]
  ulimits:
    nofile: 65536
  stop_grace_period: 30s
  healthcheck:
    test: [CMD, liitu-healthcheck]
    interval: 5s
    timeout: 5s
    start_period: 120s

services:
  nats1:
    <<: *nats
    command: --config /etc/nats/liitu/routes.conf --store_dir /data --name nats1
    volumes: [".:/etc/nats/liitu:ro", "nats1:/data"]
  nats2:
    <<: *nats
    command: --config /etc/nats/liitu/routes.conf --store_dir /data --name nats2
    volumes: [".:/etc/nats/liitu:ro", "nats2:/data"]
  nats3:
    <<: *nats
    command: --config /etc/nats/liitu/routes.conf --store_dir /data --name nats3
    volumes: [".:/etc/nats/liitu:ro", "nats3:/data"]

  # Set up TLS before you publish the ports beyond loopback. Docker's rules bypass most firewalls.
  sib1:
    <<: *node
    hostname: sib1
    ports: ["127.0.0.1:7421:7420"]
    volumes: ["sib1:/var/lib/liitu"]
    depends_on: [nats1, nats2, nats3]
  # These two wait the first time, so that there is one admin token and sib1 has it.
  sib2:
    <<: *node
    hostname: sib2
    ports: ["127.0.0.1:7422:7420"]
    volumes: ["sib2:/var/lib/liitu"]
    depends_on: &after-the-first
      sib1:
        condition: service_healthy
  sib3:
    <<: *node
    hostname: sib3
    ports: ["127.0.0.1:7423:7420"]
    volumes: ["sib3:/var/lib/liitu"]
    depends_on: *after-the-first

networks:
  nats:
    internal: true

volumes:
  nats1:
  nats2:
  nats3:
  sib1:
  sib2:
  sib3:
