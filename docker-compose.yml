# A blackboard with a volume and tokens, and std:allocator as a KP in a container of its own.
# The profile `mqtt` adds a broker: LIITU_MQTT=mqtt://broker docker compose --profile mqtt up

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
    command: [serve, --auth]
    environment:
      LIITU_LOG_FORMAT: json
      LIITU_MQTT: ${LIITU_MQTT:-}
    # Set up TLS before you publish the port beyond loopback. Docker's rules bypass most firewalls.
    ports: ["127.0.0.1:7420:7420"]
    volumes: ["data:/var/lib/liitu"]
    ulimits:
      nofile: 65536
    stop_grace_period: 30s
    healthcheck:
      test: [CMD, liitu-healthcheck]
      interval: 5s
      timeout: 5s
      start_period: 120s

  # Makes the allocator's token once, so that the allocator never sees the admin token.
  allocator-token:
    <<: *liitu
    restart: "no"
    entrypoint: [sh, -ec]
    command:
      - |
        umask 077
        test -s allocator.token || liitu token make allocator --right manage > allocator.token
    environment:
      LIITU_URL: http://sib:7420
      LIITU_TOKEN_FILE: /sib/admin.token
    volumes: ["data:/sib:ro", "allocator:/var/lib/liitu"]
    depends_on:
      sib:
        condition: service_healthy

  allocator:
    <<: *liitu
    # With --keep, a restart of this container does not interrupt the running activities.
    command: [kp, run, allocator, "std:allocator", --keep]
    environment:
      LIITU_URL: http://sib:7420
      LIITU_TOKEN_FILE: /var/lib/liitu/allocator.token
      LIITU_LOG_FORMAT: json
    volumes: ["allocator:/var/lib/liitu:ro"]
    depends_on:
      allocator-token:
        condition: service_completed_successfully

  broker:
    profiles: [mqtt]
    image: eclipse-mosquitto:2
    restart: unless-stopped
    user: "1883:1883"
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # Whoever reaches the broker commands the devices. Set passwords before you publish it further.
    ports: ["127.0.0.1:1883:1883"]
    volumes: ["./deploy/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro", "broker:/mosquitto/data"]

volumes:
  data:
  allocator:
  broker:
