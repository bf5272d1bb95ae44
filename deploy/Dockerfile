# From the repository's root: docker build --file deploy/Dockerfile --tag foretype .

ARG RUST_IMAGE=rust:1.95-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim
# `compiled` builds the source. `prebuilt` takes the file deploy/foretype.
ARG BINARY=compiled

# The classic builder runs every stage, needed or not. With ONBUILD, only the chosen one does work.
FROM ${RUST_IMAGE} AS compiled
ONBUILD COPY . /source
ONBUILD RUN cd /source \
    && cargo build --release --locked --package foretype \
    && mv target/release/foretype /foretype \
    && rm -r target

FROM ${RUNTIME_IMAGE} AS prebuilt
ONBUILD COPY deploy/foretype /foretype

FROM ${BINARY} AS binary

FROM ${RUNTIME_IMAGE}
# S3 and OTLP over TLS need the public authorities.
RUN test -s /etc/ssl/certs/ca-certificates.crt \
    || { apt-get update \
        && apt-get install --yes --no-install-recommends ca-certificates \
        && rm -r /var/lib/apt/lists/*; }
RUN install --directory --owner 10001 --group 10001 /var/lib/foretype /var/cache/foretype
COPY LICENSE-APACHE LICENSE-MIT /usr/share/doc/foretype/
COPY deploy/foretype-ready /usr/local/bin/
COPY --from=binary /foretype /usr/local/bin/
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
# A binary that needs a newer C library fails here, and not when it is deployed.
RUN ["foretype", "--version"]
WORKDIR /var/lib/foretype
ENV FORETYPE_CACHE=/var/cache/foretype
ENTRYPOINT ["foretype"]
CMD ["--help"]
