# "make help" lists the targets. They need only Go, but for the tests' servers,
# which are unpacked from Debian's packages.

SHELL := bash
.SHELLFLAGS := -eu -o pipefail -c
.DEFAULT_GOAL := build
.NOTPARALLEL:
MAKEFLAGS += --no-print-directory

# Three commits after the tag v1.2.0 are 1.2.0+3.gHASH, which dpkg and rpm take for later than 1.2.0.
TAGGED := $(shell git describe --tags --match 'v[0-9]*' 2>/dev/null | sed -E 's/^v//; s/-([0-9]+)-g/+\1.g/')
VERSION ?= $(or $(TAGGED),$(shell sed -n 's/^var Version = "\(.*\)"/\1/p' internal/version/version.go))
PREFIX ?= /usr/local
ARCHES ?= amd64 arm64
FUZZTIME ?= 30s
MESSAGES ?= 200000
SEED ?= 1
ROUNDS ?= 5

GO := CGO_ENABLED=0 go
RELEASE := -trimpath -buildvcs=false
LDFLAGS = -s -w -X chkmail/internal/version.Version=$(VERSION)
SOURCES := go.mod go.sum packaging/packaging.go packaging/service.cf $(shell find cmd etc greylist internal milter policydb scoring urlbl -type f)
TAGS := bench,packages,soak

# The tools are pinned here, so that the product's go.mod holds only what it needs.
TOOLS := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/chkmail-tools
NFPM_VERSION := 2.48.0
LINT_VERSION := 2.15.0
NFPM := $(TOOLS)/$(NFPM_VERSION)/nfpm
LINT := $(TOOLS)/$(LINT_VERSION)/golangci-lint
LINT_ON_PATH = $(filter $(LINT_VERSION),$(shell golangci-lint version --short 2>/dev/null))

.PHONY: help build run demo test lint fuzz docs examples install uninstall deb rpm package-test bench soak simulate clean

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-13s %s\n", $$1, $$2 }' Makefile

build: ## Build ./chkmail, a static binary
	$(GO) build $(RELEASE) -ldflags '$(LDFLAGS)' -o chkmail ./cmd/chkmail

# This lets "sudo make install" follow "make" without a Go of root's own.
chkmail: $(SOURCES)
	@$(MAKE) build

run: build ## Serve on loopback, with the console and with state in .run/ (PORT, HTTP_PORT)
	@exec packaging/run.sh $(or $(PORT),7357) $(or $(HTTP_PORT),7380)

demo: build ## Play sample messages through a throw-away daemon
	@$(GO) run $(RELEASE) ./test/demo ./chkmail

# ./test goes first, since it waits for servers while the others are compiled. "make lint" runs go vet.
test: ## Run the tests, with real Postfix, Sendmail and Redis (PACKAGES, TESTFLAGS, SEED)
	@RAPID_SEED=$(SEED) go test -count=1 -vet=off -timeout 20m -v $(TESTFLAGS) $(or $(PACKAGES),./test ./...) 2>&1 | awk -f .ci/summary.awk

lint: ## Run gofmt, go vet and golangci-lint, and check that docs/settings.md is current
	@! gofmt -l . | grep . || { echo 'These files need gofmt.'; exit 1; }
	go vet -tags $(TAGS) ./...
	@$(if $(LINT_ON_PATH),,$(MAKE) --silent $(LINT))
	$(if $(LINT_ON_PATH),golangci-lint,$(LINT)) run --allow-parallel-runners --build-tags $(TAGS) ./...
	@go run ./cmd/chkmail manual settings | diff docs/settings.md - || { echo 'docs/settings.md is stale: run "make docs".'; exit 1; }

fuzz: ## Run every fuzz target (FUZZTIME each)
	@grep -rHo --include '*_test.go' '^func Fuzz[[:alnum:]_]*' . | sort | while IFS=': ' read -r file _ target; do \
		echo "== $${file%/*} $$target"; \
		go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) "$${file%/*}" </dev/null; \
	done

docs: build ## Write docs/settings.md from the settings' declarations
	./chkmail manual settings >docs/settings.md

examples: ## Write the program's output into the manual's examples
	go -C test test -count=1 -run '^TestTheManualsExamples$$' -rewrite

install: chkmail ## Install, keeping any configuration (PREFIX, DESTDIR)
	@PREFIX='$(PREFIX)' DESTDIR='$(DESTDIR)' packaging/install.sh install

uninstall: ## Remove that, but for configuration and state
	@PREFIX='$(PREFIX)' DESTDIR='$(DESTDIR)' packaging/install.sh uninstall

deb: ## Make Debian packages in dist/ (ARCHES, VERSION)
rpm: ## Make RPM packages there
deb rpm: build $(NFPM)
	rm -rf dist/root
	PREFIX=/usr DESTDIR=dist/root packaging/install.sh install >/dev/null
	for arch in $(ARCHES); do \
		GOOS=linux GOARCH=$$arch $(GO) build $(RELEASE) -ldflags '$(LDFLAGS)' -o dist/root/usr/bin/chkmail ./cmd/chkmail; \
		ARCH=$$arch VERSION=$(VERSION) $(NFPM) package --config packaging/nfpm.yaml --packager $@ --target dist/; \
	done
	rm -rf dist/root

package-test: $(NFPM) ## As root: try the .deb, "make install" and "chkmail setup" on a private overlay of this machine
	CI=true go -C test test -tags packages -count=1 -timeout 30m -v -run '^TestPackage'

bench: ## Measure cost and accuracy beside rspamd, OpenDKIM, postgrey and bogofilter (PARTS, ROUNDS, MODERN)
	@CI=true CGO_ENABLED=0 go -C test/bench test -tags bench -count=1 -timeout 0 -parts '$(PARTS)' -rounds $(ROUNDS) -modern '$(abspath $(MODERN))'

soak: ## Account for mail under faults and overload (PARTS, MESSAGES, SEED)
	@CI=true CGO_ENABLED=0 go -C test/soak test -tags soak -count=1 -timeout 0 -parts '$(PARTS)' -messages $(MESSAGES) -seed $(SEED)

simulate: ## Simulate floods and a week of greylisting
	@go run ./test/simulate

clean: ## Remove the binary, the packages and the state of "make run"
	rm -rf chkmail dist .run

$(NFPM):
	GOBIN=$(@D) go install github.com/goreleaser/nfpm/v2/cmd/nfpm@v$(NFPM_VERSION)

$(LINT):
	GOBIN=$(@D) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(LINT_VERSION)
