# A blackboard with a volume, and std:allocator as a KP in a container of its own.

x-liitu: &liitu
  build:
    context: .
    dockerfile: deploy/Dockerfile
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  sib:
    <<: *liitu
    command: [serve]
    environment:
      LIITU_LOG_FORMAT: json
    # The server has no authentication, so whoever reaches this port may read and write everything.
    # That is why it is published on the host's loopback only. Docker's rules bypass most firewalls.
    ports: ["127.0.0.1:7420:7420"]
    volumes: ["data:/var/lib/liitu"]
    ulimits:
      nofile: 65536
    stop_grace_period: 30s
    healthcheck:
      test: [CMD, curl, --fail, --silent, --noproxy, "*", "http://127.0.0.1:7420/readyz"]
      interval: 5s
      timeout: 3s
      start_period: 120s

  allocator:
    <<: *liitu
    # With --keep, a restart of this container does not interrupt the running activities.
    command: [kp, run, allocator, "std:allocator", --keep]
    environment:
      LIITU_URL: http://sib:7420
      LIITU_LOG_FORMAT: json
    depends_on:
      sib:
        condition: service_healthy

volumes:
  data:
