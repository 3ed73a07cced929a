# The version is the last v* tag, or 0.0.0 and the commit.
VERSION ?= $(or $(patsubst v%,%,$(shell git describe --tags --match 'v[0-9]*' 2>/dev/null)),0.0.0+g$(shell git rev-parse --short HEAD 2>/dev/null))
MAINTAINER ?= git-update-hook maintainers
ARCHES ?= amd64 arm64
DIST ?= dist
NFPM := github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0

export CGO_ENABLED := 0
export SOURCE_DATE_EPOCH ?= $(or $(shell git log -1 --format=%ct 2>/dev/null),$(shell date +%s))
BUILD = go build -trimpath -ldflags '-s -w -X git-update-hook/internal/version.version=$(VERSION)'
STAGE = $(DIST)/stage

.PHONY: build dist macos clean

build:
	$(BUILD) -o bin/ ./cmd/...

dist: macos
	rm -rf $(STAGE) $(DIST)/git-update-hook_* $(DIST)/SHA256SUMS
	mkdir -p $(STAGE)/common
	GOBIN=$(abspath $(STAGE)) go install $(NFPM)
	go run ./packaging/manual $(STAGE)/common $(VERSION)
	gzip -9n $(STAGE)/common/man/*.1
	cp -R README.md docs examples schema $(STAGE)/common
	packaging/notices >$(STAGE)/common/copyright
	printf 'git-update-hook (%s) unstable; urgency=medium\n\n  * Before you upgrade, read docs/compatibility.md.\n\n -- %s  %s\n' \
		'$(VERSION)' '$(MAINTAINER)' "$$(date -uR -d @$(SOURCE_DATE_EPOCH))" | gzip -9n >$(STAGE)/changelog.gz
	cd packaging && cp nfpm.yaml prerm postrm postinst removed lintian-overrides $(abspath $(STAGE))
	set -e; for arch in $(ARCHES); do \
		name=git-update-hook_$(VERSION)_linux_$$arch; \
		cp -R $(STAGE)/common $(STAGE)/$$name; \
		GOOS=linux GOARCH=$$arch $(BUILD) -o $(STAGE)/$$name/bin/ ./cmd/...; \
		chmod -R u=rwX,go=rX $(STAGE)/$$name; \
		tar -C $(STAGE) --sort=name --owner=0 --group=0 --mtime=@$(SOURCE_DATE_EPOCH) -czf $(DIST)/$$name.tar.gz $$name; \
		(cd $(STAGE)/$$name && ARCH=$$arch VERSION=$(VERSION) MAINTAINER='$(MAINTAINER)' \
			../nfpm package -f ../nfpm.yaml -p deb -t ../../git-update-hook_$(VERSION)_$$arch.deb); \
	done
	rm -rf $(STAGE)
	cd $(DIST) && sha256sum git-update-hook_* >SHA256SUMS

# There is no macOS release, but the code must build there.
macos:
	GOOS=darwin GOARCH=arm64 go build -trimpath ./cmd/...

clean:
	rm -rf bin $(DIST)
