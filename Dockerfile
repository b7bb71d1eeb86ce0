# docker buildx build --platform linux/amd64,linux/arm64 --tag pantagruel:0.1.0 .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked && mkdir /empty

FROM debian:bookworm-slim
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /source/target/release/pantagruel /usr/local/bin/
# A new volume takes its owner from the folder that it is mounted on.
COPY --from=build --chown=65532:65532 /empty /var/lib/pantagruel
USER 65532:65532
ENTRYPOINT ["pantagruel"]
CMD ["run", "/etc/pantagruel/site.toml"]
