# podman build -t tierfwd .
# podman run -p 6363:6363/udp -p 6363:6363 -p 127.0.0.1:9636:9636 -v tierfwd:/var/cache/tierfwd tierfwd
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN make build && mkdir -p /out/run/nfd /out/var/cache/tierfwd /out/tmp

FROM scratch
COPY --from=build --chown=65532:65532 /out/ /
COPY --from=build /src/bin/fwd /usr/bin/fwd
USER 65532:65532
ENV PATH=/usr/bin XDG_CACHE_HOME=/var/cache
VOLUME /var/cache/tierfwd
EXPOSE 6363/udp 6363/tcp 9636/tcp
ENTRYPOINT ["fwd"]
CMD ["run", "--http", ":9636"]
