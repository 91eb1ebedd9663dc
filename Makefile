# docs/contributing.md describes the targets.

PACKAGES ?= ./...
FUZZ ?= .
FUZZTIME ?= 10s

# Property tests draw the same cases in every run. RAPID_SEED=0 draws new ones.
export RAPID_SEED ?= 1

SCRIPTS := .ci/run $(shell grep -ls '^.!.*sh$$' tools/*)
NODE_MODULES := tools/node_modules/.package-lock.json

.PHONY: build test check lint generate fuzz peers clean
.NOTPARALLEL:

build:
	CGO_ENABLED=0 go build -o bin/tocsin ./cmd/tocsin

test: lint check

check: peers
	go test $(PACKAGES)

lint: peers bin/golangci-lint bin/sqlc
	bin/golangci-lint run $(PACKAGES)
	bin/sqlc diff
	shellcheck $(SCRIPTS)
	tools/node_modules/.bin/eslint --config tools/eslint.config.js .

generate: bin/sqlc
	bin/sqlc generate

fuzz:
	tools/fuzz $(FUZZTIME) '$(FUZZ)' $(PACKAGES)

peers: $(NODE_MODULES)
	tools/install-peers

$(NODE_MODULES): tools/package-lock.json
	tools/install-peers
	cd tools && npm ci --no-audit --no-fund --ignore-scripts

bin/golangci-lint: tools/go.mod
	go -C tools build -o ../$@ github.com/golangci/golangci-lint/v2/cmd/golangci-lint

bin/sqlc: tools/go.mod
	CGO_ENABLED=0 go -C tools build -o ../$@ github.com/sqlc-dev/sqlc/cmd/sqlc

clean:
	rm -rf bin dist tools/node_modules
