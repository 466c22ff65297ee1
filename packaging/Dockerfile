# docker build -f packaging/Dockerfile -t maxage .
# docker run -d -v maxage:/data -v ./sites.toml:/data/sites.toml:ro maxage

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates tzdata \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 8304 maxage \
    && install -d -o maxage /data
COPY --from=build /source/target/release/maxage /usr/local/bin/
USER maxage
WORKDIR /data
VOLUME /data
# To reach the dashboard from outside, set `listen = "0.0.0.0:8304"` and a token under [dashboard].
EXPOSE 8304
ENTRYPOINT ["maxage"]
CMD ["run"]
