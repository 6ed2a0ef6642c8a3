# Build from the repository's root: docker build --file deploy/Dockerfile --tag liitu .

FROM rust:1.95-slim-bookworm AS build
# clasp is C++, and is built with cmake.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends cmake g++ make \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/source/target \
    cargo build --locked --release --package liitu \
    && cp target/release/liitu /usr/local/bin/liitu

FROM debian:bookworm-slim
# curl is for health checks. Webhooks, brokers and NATS are trusted through ca-certificates.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates curl libstdc++6 \
    && rm -rf /var/lib/apt/lists/* \
    && install --directory --owner 10001 --group 10001 --mode 0700 /var/lib/liitu
COPY --from=build /usr/local/bin/liitu /usr/local/bin/liitu
COPY deploy/healthcheck /usr/local/bin/liitu-healthcheck
USER 10001:10001
WORKDIR /var/lib/liitu
# Every interface of the container. The server refuses that without --auth or --insecure.
ENV LIITU_BIND=0.0.0.0:7420 LIITU_DATA=/var/lib/liitu
EXPOSE 7420
ENTRYPOINT ["liitu"]
CMD ["serve", "--auth"]
