NEED := packaging/scripts/need
CODECS := libvo-amrwbenc0 libopencore-amrwb0
# Tools are built apart from the product, so that they stay out of its go.mod.
TOOLS := $(CURDIR)/bin/tools
GOLANGCI_LINT := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
APIDIFF := golang.org/x/exp/cmd/apidiff@v0.0.0-20261121134650-e1094eeca1b5
PAGE_CHECKERS := oxlint@1.99.0 typescript@7.1.2 @types/audioworklet@0.0.100 @types/web@0.0.32
# The race detector needs cgo.
RACE := $(if $(filter 1,$(shell go env CGO_ENABLED)),-race)

.PHONY: build codecs demo test lint lint-page generate bench bench-voice bench-sites bench-handset bench-server soak fuzz test-system test-release clean

build:
	go build -ldflags=-s -o bin/ ./cmd/...

codecs:
	@$(NEED) --optional $(CODECS)

demo: codecs build
	bin/mcptt demo --out demo-output

# A simulated world is one goroutine, so there the race detector would only cost time.
test: codecs
	go test $(RACE) $$(go list ./... | grep -Ev '/lab/(scenario|help|sites)$$')
	go test ./internal/lab/scenario ./internal/lab/help ./internal/lab/sites

lint: $(TOOLS)/golangci-lint lint-page
	go vet ./...
	$(TOOLS)/golangci-lint run ./...

# The types are those of 2021, which Chrome 90 and Safari 15 have.
# Only this needs Node.js. The audio thread has other globals than the page, and so is checked apart.
PAGE := internal/tool/web/page
TSC := $(TOOLS)/node_modules/.bin/tsc --noEmit --allowJs --checkJs --strict --skipLibCheck --target es2021 --module es2020 --moduleResolution bundler --typeRoots $(TOOLS)/node_modules/@types
lint-page: $(TOOLS)/node_modules
	$(TOOLS)/node_modules/.bin/oxlint --deny-warnings -D correctness -D suspicious $(PAGE)
	$(TSC) --lib es2021 --types web $(PAGE)/main.js $(PAGE)/guard.js $(PAGE)/types.d.ts
	$(TSC) --lib es2021 --types audioworklet $(PAGE)/worklet.js

$(TOOLS)/node_modules: Makefile
	@command -v npm >/dev/null || $(NEED) nodejs npm
	npm install --prefix $(TOOLS) --no-save --no-audit --no-fund --ignore-scripts $(PAGE_CHECKERS)
	@touch $@

$(TOOLS)/golangci-lint:
	GOBIN=$(TOOLS) go install $(GOLANGCI_LINT)

# The state diagrams, the ladders beside the conformance scenarios, and the reference of commands.
generate:
	go test ./internal/lab/scenario -run 'TestScripts|TestStateDiagrams' -update
	go test ./internal/lab/manual -run TestCommandsPage -update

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
HELP_SEEDS := 20000
soak:
	go test ./internal/lab/scenario -run Random -seeds $(SEEDS) -week -timeout 6h
	go test ./internal/lab/sites ./internal/lab/help -seeds $(HELP_SEEDS) -timeout 6h

FUZZTIME := 30s
fuzz:
	@set -e; grep -rHo --include '*_test.go' '^func Fuzz[A-Za-z]*' . | while IFS=': ' read -r file _ target; do \
		echo "$$target in $${file%/*}"; \
		go test "$${file%/*}" -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZTIME); \
	done

# Real daemons in network namespaces of their own. It needs root, or unprivileged user namespaces.
test-system:
	@$(NEED) $(CODECS) libspeexdsp1 pocketsphinx-testdata iproute2 nftables pulseaudio pulseaudio-utils \
		tshark sip-tester kamailio kamailio-tls-modules chromium gpsd gpsd-clients baresip-core dnsmasq-base tayga \
		firefox-esr webkit2gtk-driver xvfb xauth gstreamer1.0-plugins-good
	go test -tags system -count 1 -timeout 20m ./internal/lab/system

# Holds this tree to every release that packaging/releases lists, which it takes from the repository's history.
# Its calls mostly wait for speech to be played, so several run at once.
test-release: $(TOOLS)/apidiff
	@$(NEED) $(CODECS)
	APIDIFF=$(TOOLS)/apidiff go test -tags release -count 1 -parallel 4 -timeout 15m ./internal/lab/release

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

bench-sites: build
	@$(NEED) $(CODECS) pulseaudio pulseaudio-utils libspeexdsp1 pocketsphinx-testdata iproute2
	go run ./internal/lab/bench sites
	go test ./internal/lab/sites -run '^$$' -bench Sites -benchtime 1x -v

bench-handset: build
	@$(NEED) $(CODECS) libspeexdsp1 pulseaudio pulseaudio-utils iproute2 chromium
	go run ./internal/lab/bench handset

bench-server: build
	@$(NEED) iproute2 kamailio
	go run ./internal/lab/bench server
