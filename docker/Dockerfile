# From the top of the repository:  docker build -f docker/Dockerfile -t ringway .

# Debian 12, or an image that has apt and the same package names.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
WORKDIR /source
COPY scripts/packages scripts/packages
RUN apt-get update \
    && awk '$1 == "build" { $1 = ""; print }' scripts/packages \
        | DEBIAN_FRONTEND=noninteractive xargs apt-get install --yes --no-install-recommends
COPY . .
# The last step lists the Debian packages that provide the binary's shared libraries.
RUN cmake -S . -B build \
    && cmake --build build --target ringway --parallel "$(nproc)" \
    && install -D --strip build/ringway /image/usr/bin/ringway \
    && install -D --mode=644 LICENSE /image/usr/share/doc/ringway/LICENSE \
    && install -D --mode=644 docker/default.ini /image/etc/ringway/ringway.ini \
    && objdump -p build/ringway | awk '$1 == "NEEDED" { print "*/" $2 }' \
        | xargs dpkg-query --search > owners \
    && cut -d: -f1 owners | sort -u > runtime-packages

FROM ${BASE}
COPY --from=build /source/runtime-packages /usr/share/doc/ringway/
# Without tls_ca, a server's certificate is checked against the authorities in ca-certificates.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive xargs apt-get install --yes --no-install-recommends \
        ca-certificates < /usr/share/doc/ringway/runtime-packages \
    && apt-get clean \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /image/ /

# The image's own ringway.ini has no settings. Either set RINGWAY_SERVERS, or mount a folder with
# another file. That file can override the two defaults below, whereas it could not override
# RINGWAY_LISTEN and RINGWAY_ADMIN.
ENV RINGWAY_CONFIG=/etc/ringway/ringway.ini \
    RINGWAY_DEFAULT_LISTEN=0.0.0.0:11211 \
    RINGWAY_DEFAULT_ADMIN=0.0.0.0:11280
# The user is given as a number, so that Kubernetes can tell that it is not root.
USER 65532:65532
EXPOSE 11211 11280
# The timeout is 6 s because the command itself gives up after 5 s, and then prints the reason.
HEALTHCHECK --interval=10s --timeout=6s --start-period=5s CMD ["ringway", "status", "--ready"]
ENTRYPOINT ["ringway"]
CMD []
