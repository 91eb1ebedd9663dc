# docs/contributing.md describes the targets.

PACKAGES ?= ./...
FUZZ ?= .
FUZZTIME ?= 10s
SEED ?= 1
FAULTS ?= 1000
EVENTS ?= 1000000

# Property tests draw the same cases in every run. RAPID_SEED=0 draws new ones.
export RAPID_SEED ?= 1

# The slow tests mostly wait, so more run at once than there are processors. Results
# are not cached, because go test cannot see what the programs that they run depend on.
TEST := go test -count=1 -p 4 -parallel 8
SCRIPTS := .ci/run $(shell grep -ls '^.!.*sh$$' tools/* deploy/debian/*)
NODE_MODULES := tools/node_modules/.package-lock.json

.PHONY: build dist test lint check race portable fuzz soak generate peers packages clean

build:
	CGO_ENABLED=0 go build -o bin/tocsin ./cmd/tocsin

# tools/dist reads VERSION and PLATFORMS.
dist:
	tools/dist

test:
	$(MAKE) -j2 peers bin/golangci-lint bin/sqlc
	$(MAKE) -j1 lint check

lint: peers bin/golangci-lint bin/sqlc
	go vet $(PACKAGES)
	bin/golangci-lint run $(PACKAGES)
	bin/sqlc diff
	shellcheck $(SCRIPTS)
	tools/node_modules/.bin/eslint --config tools/eslint.config.js .

check: peers
	$(TEST) $(PACKAGES)

race: peers
	$(TEST) -race $(PACKAGES)

portable:
	GOOS=darwin GOARCH=arm64 go vet ./...
	GOOS=windows GOARCH=amd64 go vet ./...

fuzz:
	tools/fuzz $(FUZZTIME) '$(FUZZ)' $(PACKAGES)

# The logs of the nodes and the fleet are kept in bin/_artifacts.
soak: packages
	mkdir -p bin
	go test ./internal/faulttest -count=1 -v -run TestSoak -timeout 0 -artifacts -outputdir $(CURDIR)/bin \
		-seed $(SEED) -faults $(FAULTS) -events $(EVENTS)

generate: bin/sqlc
	bin/sqlc generate

peers: packages $(NODE_MODULES)

packages:
	tools/install-peers

$(NODE_MODULES): tools/package-lock.json | packages
	cd tools && npm ci --no-audit --no-fund --ignore-scripts

bin/golangci-lint: tools/go.mod
	go -C tools build -o ../$@ github.com/golangci/golangci-lint/v2/cmd/golangci-lint
	touch $@

bin/sqlc: tools/go.mod
	CGO_ENABLED=0 go -C tools build -o ../$@ github.com/sqlc-dev/sqlc/cmd/sqlc
	touch $@

clean:
	rm -rf bin dist tools/node_modules
