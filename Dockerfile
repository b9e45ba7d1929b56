FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -o /ringwatch ./services/ringwatch

# CA certificates and /tmp, and no shell. Time zones are in the binary.
FROM gcr.io/distroless/static-debian12:nonroot
COPY --from=build /ringwatch /usr/local/bin/ringwatch
ENTRYPOINT ["/usr/local/bin/ringwatch"]
