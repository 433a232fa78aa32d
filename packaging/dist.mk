# Packages and archives. The Makefile includes this, and gives it NEED and TOOLS.
NFPM_MODULE := github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0
VERSION := $(shell sed -n 's/^const Release = "\(.*\)"/\1/p' internal/base/version/version.go)
# "make dist ARCHES=armhf" builds only one.
ARCHES := amd64 arm64 armhf
PACKAGES := mcptt mcptt-server
STAGE := bin/stage
# The commit's time stands for the build's, in file dates and manual pages.
SOURCE_DATE_EPOCH ?= $(shell git log -1 --format=%ct 2>/dev/null || date +%s)

HOST_ARCH = $(shell dpkg --print-architecture 2>/dev/null)
GCC_amd64 := gcc-x86-64-linux-gnu
GCC_arm64 := gcc-aarch64-linux-gnu
GCC_armhf := gcc-arm-linux-gnueabihf
COMPILERS = $(foreach a,$(ARCHES),$(if $(filter $a,$(HOST_ARCH)),gcc libc6-dev,$(GCC_$a) libc6-dev-$a-cross))

.PHONY: dist test-dist vm-package test-vm

dist vm-package: export VERSION := $(VERSION)
dist vm-package: export SOURCE_DATE_EPOCH := $(SOURCE_DATE_EPOCH)
dist vm-package: export NFPM := $(TOOLS)/nfpm
dist: $(TOOLS)/nfpm
	@$(NEED) binutils $(COMPILERS)
	rm -rf dist $(STAGE)
	mkdir -p dist
	packaging/scripts/share $(STAGE)/share
	set -e; for arch in $(ARCHES); do \
		packaging/scripts/build $$arch cgo $(STAGE)/$$arch; \
		packaging/scripts/build $$arch nocgo $(STAGE)/$$arch-nocgo; \
		for package in $(PACKAGES); do \
			name=dist/$${package}_$(VERSION)_$$arch; \
			packaging/scripts/deb $$package $$arch $(STAGE)/$$arch $(STAGE)/share $$name.deb; \
			packaging/scripts/archive $(STAGE)/$$arch-nocgo/$$package $(STAGE)/share/$$package $${name}_nocgo.tar.gz; \
		done; \
	done
	cd dist && sha256sum mcptt* >SHA256SUMS

$(TOOLS)/nfpm:
	GOBIN=$(TOOLS) go install $(NFPM_MODULE)

# It needs an amd64 Debian host, and root for the throw-away systems that it makes.
test-dist: dist
	@$(NEED) $(CODECS) qemu-user mmdebstrap systemd-container procps man-db curl
	go test -tags system -count 1 -timeout 15m -v ./packaging/disttest

# The amd64 packages alone. After "make dist", Go's cache has all of it.
vm-package: $(TOOLS)/nfpm
	@$(NEED) binutils gcc libc6-dev
	rm -rf bin/vm
	packaging/scripts/share bin/vm/share
	packaging/scripts/build amd64 cgo bin/vm/programs
	set -e; for package in $(PACKAGES); do packaging/scripts/deb $$package amd64 bin/vm/programs bin/vm/share bin/vm/$${package}_amd64.deb; done

# It needs an amd64 Debian 12 host, and root to build the guest, which it keeps in ~/.cache/mcptt-vm.
# VM_TESTS is a pattern that picks some of the tests.
test-vm: vm-package
	@$(NEED) qemu-system-x86 mmdebstrap e2fsprogs xz-utils libelf1 tshark
	go test -tags vm -count 1 -timeout 40m -v -run '$(VM_TESTS)' ./internal/lab/vm
