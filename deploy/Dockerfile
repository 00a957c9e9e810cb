# One image for every role. From the top of the source:
#   docker build --file deploy/Dockerfile --tag cacheplane:local .

ARG BUILDER=rust:1.95.0-slim-trixie
ARG RUNTIME=debian:13.1-slim

FROM ${BUILDER} AS build
WORKDIR /source
COPY . .
# Only the program stays in the layer, and not the gigabyte that made it.
RUN CARGO_PROFILE_RELEASE_STRIP=true cargo build --locked --release \
    && mv target/release/cacheplane /cacheplane && rm -r target

FROM ${RUNTIME}
COPY --from=build /cacheplane /usr/local/bin/cacheplane
# A program that cannot run on this base fails here, and not in every container.
RUN cacheplane --version && install -d -o 65532 -g 65532 /data
USER 65532:65532
WORKDIR /scenario
ENTRYPOINT ["cacheplane"]
