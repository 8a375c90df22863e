# The daveqn image. From the top folder: docker build -f deploy/docker/Dockerfile -t daveqn .
# It runs a master unless it is given another command. BASE is a Debian or Ubuntu image.
ARG BASE=debian:12-slim

FROM ${BASE} AS toolchain
WORKDIR /src
COPY mk/packages mk/
COPY mk/packages.d/build mk/packages.d/deb mk/packages.d/
RUN mk/packages install build deb

FROM toolchain AS build
COPY . .
RUN make deb

FROM ${BASE}
COPY --from=build /src/build/daveqn_*.deb /tmp/
# The user's number is fixed, so that volumes outlive the image.
RUN groupadd --gid 7070 daveqn \
    && useradd --uid 7070 --gid daveqn --home-dir /var/lib/daveqn --shell /usr/sbin/nologin daveqn \
    && install -d -o daveqn -g daveqn -m 700 /var/lib/daveqn \
    && apt-get update -qq \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends /tmp/daveqn_*.deb \
    && apt-get clean \
    && rm -rf /tmp/daveqn_*.deb /var/lib/apt/lists/*
COPY deploy/docker/health /usr/local/bin/daveqn-health

USER 7070:7070
WORKDIR /var/lib/daveqn
ENV DAVEQN_STATE=/var/lib/daveqn DAVEQN_HTTP=127.0.0.1:7080
EXPOSE 7070 7080
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["daveqn-health"]
CMD ["daveqn-master"]
