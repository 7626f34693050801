VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
LDFLAGS := -s -w -X github.com/packbridge/packbridge/internal/version.release=$(VERSION)
# The race detector needs a C compiler.
RACE := $(shell [ "$$(go env CGO_ENABLED)" = 1 ] && command -v "$$(go env CC)" >/dev/null && echo -race)

ARCHES ?= amd64 arm64 armv7

.PHONY: build demo test lint docs dist test-dist

build:
	CGO_ENABLED=0 go build -trimpath -ldflags '$(LDFLAGS)' -o bin/packbridge ./cmd/packbridge

demo: build
	bin/packbridge demo

test:
	go test $(RACE) ./...

lint:
	go build -C tools -o ../bin/ github.com/golangci/golangci-lint/v2/cmd/golangci-lint
	bin/golangci-lint run ./...

# Rewrites the tables in docs/ that are made from the code.
docs:
	PACKBRIDGE_UPDATE=1 go test -count=1 -run 'Page$$' ./...

# Static binaries and Debian packages, in dist/.
dist: build
	go build -C tools -o ../bin/ github.com/goreleaser/nfpm/v2/cmd/nfpm
	VERSION='$(VERSION)' LDFLAGS='$(LDFLAGS)' ARCHES='$(ARCHES)' packaging/dist

# Installs them in a scratch root, and runs them.
test-dist: dist
	go test -count=1 ./packaging -dist
