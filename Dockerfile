FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.release=${VERSION}" -o /out/tocsin ./cmd/tocsin \
    && mkdir /out/empty \
    && echo 'tocsin:x:65532:65532::/var/lib/tocsin:/sbin/nologin' >/out/passwd

# The image holds no PostgreSQL, so it needs TOCSIN_DATABASE_URL.
FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/passwd /etc/passwd
COPY --from=build /out/tocsin /usr/bin/tocsin
# A new volume takes the owner of the folder that it is mounted on.
COPY --from=build --chown=65532:65532 /out/empty /var/lib/tocsin
COPY --from=build --chown=65532:65532 /out/empty /tmp
USER 65532:65532
# What is published decides who can reach these.
ENV TOCSIN_RCT=:5136 \
    TOCSIN_X509=:5137 \
    TOCSIN_HTTP=:8080 \
    TOCSIN_DATA=/var/lib/tocsin \
    TOCSIN_POSTGRES_DOWNLOAD=false
EXPOSE 5136/udp 5137/udp 8080
VOLUME /var/lib/tocsin
HEALTHCHECK --interval=10s --timeout=5s --start-period=1m CMD ["/usr/bin/tocsin", "health"]
ENTRYPOINT ["/usr/bin/tocsin"]
CMD ["serve"]
