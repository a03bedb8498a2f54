GO      ?= go
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
LDFLAGS  = -X github.com/tierfwd/tierfwd/internal/version.Release=$(VERSION)
RACE     = $(if $(filter 1,$(shell $(GO) env CGO_ENABLED)),-race)

.PHONY: build demo test lint lint-python interop test-model test-netns test-devices test-browser test-prometheus test-workloads soak test-release bench clean

build:
	CGO_ENABLED=0 $(GO) build -ldflags '$(LDFLAGS)' -o bin/fwd ./cmd/fwd

demo: build
	bin/fwd demo

# By default the race detector waits a second at the end of each package.
# The second run does thousands of simulated crashes, where the race detector allows a hundred.
# The third puts millions of requests to the policies.
test:
	$(if $(RACE),,@echo 'No C compiler was found, so the tests run without the race detector.')
	GORACE=atexit_sleep_ms=0 $(GO) test $(RACE) ./...
	$(GO) test -run Crashes ./tiers/internal/regionlog
	$(GO) test -run Workloads ./cs/policy

lint:
	golangci-lint run ./...
	$(GO) vet -tags soak,workloads,release,interop,netns,devices,browser,promtool ./...

# Needs flake8 and mypy.
lint-python:
	cd deploy/minindn && flake8 && mypy .

# Needs Node. Tests for NFD, NLSR, ndnd, ndn-tools, Mini-NDN and systemd run when those are installed.
interop:
	cd test/interop && npm ci --no-audit --no-fund
	$(GO) test -count=1 -v -tags interop ./test/interop/...

# The forwarder's model test on many more networks. It is too long for CI.
SEEDS ?= 200
test-model:
	$(GO) test -count=1 -timeout 0 ./fw -run TestModel -seeds $(SEEDS)

# Needs root and iproute2.
test-netns:
	$(GO) test -count=1 -tags netns -run Netns ./...

# Needs root, losetup and mkfs.ext4.
test-devices:
	$(GO) test -count=1 -tags devices -run Devices ./tiers/disk

# Compares a real router's hits and disk writes with the simulator's. It is too long for CI.
test-workloads:
	$(GO) test -count=1 -v -tags workloads ./test/workloads

# Needs Chromium.
test-browser:
	$(GO) test -count=1 -tags browser -run Browser ./...

# Needs prometheus and promtool.
test-prometheus:
	$(GO) test -count=1 -tags promtool -run Prometheus ./...

# Needs Linux. It is too long for CI.
DURATION ?= 15m
SEED     ?= 1
soak:
	$(GO) test -count=1 -v -timeout 0 -tags soak ./test/soak -duration $(DURATION) -seed $(SEED)

# Needs the git history, and says so if that is missing.
test-release:
	$(GO) test -count=1 -v -tags release ./test/release

# Short rounds even out a machine's drift, but downloads need time to reach their rate.
bench: build
	bin/fwd bench compare --only core,store,latency,pair,disk,scale --rounds 5 --duration 700ms
	bin/fwd bench compare --only transfer

clean:
	rm -rf bin dist

-include deploy/package.mk
