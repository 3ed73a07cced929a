package test

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

const noSuchRepo = "there is no such repository, or you may not read it"

func TestHostLetsOnlyReadersIn(t *testing.T) {
	t.Parallel()
	h := teamHost(t)
	alice := h.client("alice")
	alice.allowed("team/app", "main")
	assert.Contains(t, alice.as("bob").Git("ls-remote", "host:team/app"), alice.Git("rev-parse", "main"))
	alice.as("eve").refused(noSuchRepo, "team/app", "main:other")
}
