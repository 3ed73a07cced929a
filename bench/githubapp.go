package main

import (
	"errors"
	"path/filepath"
	"strings"

	"git-update-hook/internal/testkit/githubtest"
)

// benchGitHubApp times the helper's answer from its cache, which every fetch and push waits for.
func benchGitHubApp(b *bench) {
	server := githubtest.Start(b.dir)
	defer server.Close()
	get := task{
		name: "git-credential-github-app get",
		argv: []string{
			b.program("git-credential-github-app"), "--host", server.Host, "--api-url", server.API,
			"--app-id", githubtest.AppID, "--key", b.write("githubapp/key.pem", githubtest.KeyPEM()),
			"--cache-dir", filepath.Join(b.dir, "githubapp/cache"), "get",
		},
		env:   []string{"SSL_CERT_FILE=" + b.write("githubapp/ca.pem", server.CertificatePEM())},
		stdin: "protocol=https\nhost=" + server.Host + "\npath=acme/app.git\n\n",
	}
	minted := get.output()
	before := len(server.Requests())
	ms := b.race("A cached token for Git", b.runs, b.empty(), get)
	if cached := get.output(); cached != minted || !strings.Contains(cached, "\npassword="+server.Tokens()[0].Secret+"\n") {
		check(errors.New("get did not answer with the token that it had minted"))
	}
	b.atMost("cached get / empty Go program", ms[1]/ms[0], 2.5)
	b.atMost("requests by cached gets", float64(len(server.Requests())-before), 0)
}
