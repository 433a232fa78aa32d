NEED := packaging/scripts/need
CODECS := libvo-amrwbenc0 libopencore-amrwb0
# Tools are built apart from the product, so that they stay out of its go.mod.
TOOLS := $(CURDIR)/bin/tools
GOLANGCI_LINT := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
APIDIFF := golang.org/x/exp/cmd/apidiff@v0.0.0-20261121134650-e1094eeca1b5
# The race detector needs cgo.
RACE := $(if $(filter 1,$(shell go env CGO_ENABLED)),-race)

.PHONY: build codecs demo test lint generate bench bench-voice bench-server soak fuzz test-system test-release clean

build:
	go build -ldflags=-s -o bin/ ./cmd/...

codecs:
	@$(NEED) --optional $(CODECS)

demo: codecs build
	bin/mcptt demo --out demo-output

# A simulated world is one goroutine, so there the race detector would only cost time.
test: codecs
	go test $(RACE) $$(go list ./... | grep -v '/scenario$$')
	go test ./internal/lab/scenario

lint: $(TOOLS)/golangci-lint
	go vet ./...
	$(TOOLS)/golangci-lint run ./...

$(TOOLS)/golangci-lint:
	GOBIN=$(TOOLS) go install $(GOLANGCI_LINT)

# The state diagrams, and the ladders beside the conformance scenarios.
generate:
	go test ./internal/lab/scenario -run 'TestScripts|TestStateDiagrams' -update

bench: codecs build
	@$(NEED) pulseaudio pulseaudio-utils
	go run ./internal/lab/bench daemon
	@$(NEED) tshark
	go run ./internal/lab/decodebench
	go test ./internal/tool/script -run '^$$' -bench TenRadios
	go test ./internal/host/audio -run '^$$' -bench Retry -benchtime 50000x
	@$(NEED) gcc libwolfssl-dev
	go test ./internal/radio/keys/mikey -run '^$$' -bench BesideWolfSSL
	go test ./internal/host/prose -run '^$$' -bench Datagram
	go test ./internal/lab/scenario -run '^$$' -bench 'Recovery|Scale' -benchtime 1x -timeout 1h

SEEDS := 100000
soak:
	go test ./internal/lab/scenario -run Random -seeds $(SEEDS) -week -timeout 6h

FUZZTIME := 30s
fuzz:
	@set -e; grep -rHo --include '*_test.go' '^func Fuzz[A-Za-z]*' . | while IFS=': ' read -r file _ target; do \
		echo "$$target in $${file%/*}"; \
		go test "$${file%/*}" -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZTIME); \
	done

# Real daemons in network namespaces of their own. It needs root, or unprivileged user namespaces.
test-system:
	@$(NEED) $(CODECS) libspeexdsp1 pocketsphinx-testdata iproute2 nftables pulseaudio pulseaudio-utils \
		tshark sip-tester kamailio kamailio-tls-modules
	go test -tags system -count 1 -timeout 20m ./internal/lab/system

# Holds this tree to the release that packaging/last-release names, which it takes from the repository's history.
test-release: $(TOOLS)/apidiff
	@$(NEED) $(CODECS)
	APIDIFF=$(TOOLS)/apidiff go test -tags release -count 1 -timeout 15m ./internal/lab/release

$(TOOLS)/apidiff:
	GOBIN=$(TOOLS) go install $(APIDIFF)

-include packaging/dist.mk

clean:
	rm -rf bin dist demo-output

bench-voice: build
	@$(NEED) $(CODECS) pulseaudio pulseaudio-utils libasound2-plugins trx gstreamer1.0-tools \
		libspeexdsp1 pocketsphinx-testdata iproute2 gstreamer1.0-plugins-base gstreamer1.0-plugins-good gstreamer1.0-plugins-bad gstreamer1.0-plugins-ugly
	go run ./internal/lab/bench voice
	go run ./internal/lab/bench link
	go test ./internal/host/voice -count 1 -v
	go test ./internal/lab/scenario -run '^$$' -bench Voice -benchtime 1x
	go test ./internal/radio/keys/secure ./internal/host/daemon -run '^$$' -bench 'SpeechPacket|Allocations'

bench-server: build
	@$(NEED) iproute2 kamailio
	go run ./internal/lab/bench server
