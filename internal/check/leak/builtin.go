package leak

import "strings"

// The parts of a private key in PEM or OpenPGP armor, also as a string in source code or JSON.
const (
	keyBegin  = `-----BEGIN [A-Z0-9 ]{0,30}PRIVATE KEY(?: BLOCK)?-----`
	keyGap    = `(?:[\s"'\x60,+#*/>.\\-]|\\[rn]|&#x?\w{1,2};)`
	keyHeader = `[A-Za-z-]+: [^\n\\]*`
	keyLetter = `(?:[A-Za-z0-9+/=]|\\/)`
	keyLine   = keyLetter + `{40,}`
	// Without an END line, only full lines are taken for the key.
	privateKey = keyBegin + keyGap + `*?(?:` + keyHeader + keyGap + `+?)*` +
		`(?:(` + keyLine + `(?:` + keyGap + `+` + keyLetter + `+)*?)` + keyGap + `*-----END|(` + keyLine + `(?:` + keyGap + `+` + keyLine + `)*))`
)

// azureEmulator starts the key that every copy of Azure's storage emulator has.
const azureEmulator = "eby8vdm02x"

// BuiltIn returns the rules for formats that seldom match anything else.
func BuiltIn() []*Rule {
	// Manuals show tokens with such filler. Entropy takes care of most others.
	filler := []*allowlist{{stopwords: []string{"example", "xxxxxxxx", "00000000", "abcdefgh", "123456789", "placeholder", "redacted", azureEmulator}}}
	rules := []*Rule{{id: "private-key", builtIn: true, keywords: []string{"private key"}, regex: newPattern(privateKey), entropy: 3.5}}
	for _, token := range [...]struct{ id, keywords, regex string }{
		{"age-key", "age-secret-key-1", `AGE-SECRET-KEY-1[02-9AC-HJ-NP-Z]{58}`},
		{"anthropic-key", "sk-ant-", `sk-ant-[a-z]{3,5}\d\d-[\w-]{80,}`},
		{"aws-key-id", "akia asia", `(?:\b|\\[nrt])(A[KS]IA[A-Z2-7]{16})\b`},
		{"aws-secret-key", "secret_access_key secretaccesskey", `(?i:secret_?access_?key)[\\"' \t]*(?:[:=>]|:=|=>)[\\"' \t]*([A-Za-z0-9+/]{40})(?:$|[^\w+/(.])`},
		{"azure-client-secret", "q~", `(?:^|[^\w~.-]|\\[nrt])([\w~.-]{3}[78]Q~[\w~.-]{31,34})(?:$|[^\w~.-])`},
		{"azure-key", "jqqj99", `[A-Za-z0-9]{52}JQQJ99[A-Za-z0-9]{26}`},
		{"azure-storage-key", "accountkey=", `AccountKey=([A-Za-z0-9+/]{86}==)`},
		{"digitalocean-token", "_v1_", `do[opr]_v1_[0-9a-f]{64}`},
		{"docker-token", "dckr_", `dckr_[op]at_[\w-]{27,}`},
		{"github-token", "ghp_ gho_ ghu_ ghs_ ghr_ github_pat_", `gh[pousr]_[A-Za-z0-9]{36,}|github_pat_[A-Za-z0-9]{22}_[A-Za-z0-9]{59}`},
		{"gitlab-token", "glpat- gldt- glrt- glptt- gloas- glagent-", `(?:^|[^A-Za-z0-9]|\\[nrt])(gl(?:pat|dt|rt|ptt|oas|agent)-[\w-]{20,}(?:\.[0-9a-z]{2}\.?[0-9a-z]{7,9})?)`},
		{"google-api-key", "aiza", `(?:\b|\\[nrt])(AIza[\w-]{35})(?:$|[^\w-])`},
		{"google-client-secret", "gocspx-", `GOCSPX-[\w-]{28}`},
		{"hugging-face-token", "hf_", `(?:\b|\\[nrt])(hf_[A-Za-z]{34})\b`},
		{"npm-token", "npm_", `(npm_[A-Za-z0-9]{36})\b`},
		{"openai-key", "t3blbkfj", `sk-[\w-]{20,200}T3BlbkFJ[\w-]{20,}`},
		{"pypi-token", "pypi-age", `pypi-AgE[\w-]{80,}`},
		{"rubygems-key", "rubygems_", `rubygems_[0-9a-f]{48}`},
		{"sendgrid-key", "sg.", `SG\.[\w-]{22}\.[\w-]{43}`},
		{"shopify-token", "shpat_ shpca_ shppa_ shpss_", `shp(?:at|ca|pa|ss)_[0-9a-fA-F]{32}`},
		{"slack-token", "xoxb- xoxp- xapp-", `xox[bp]-(?:\d{8,14}-){1,3}[A-Za-z0-9]{24,}|xapp-\d-[A-Z0-9]{9,12}-\d{10,14}-[0-9a-f]{64}`},
		{"slack-webhook", "hooks.slack.com", `hooks\.slack\.com/services/T[A-Z0-9]{8,12}/B[A-Z0-9]{8,12}/([A-Za-z0-9]{24})`},
		{"stripe-key", "k_live_", `[sr]k_live_[A-Za-z0-9]{24,}`},
		{"vault-token", "hvs.", `hvs\.[\w-]{90,}`},
	} {
		rule := &Rule{id: token.id, builtIn: true, keywords: strings.Fields(token.keywords), regex: newPattern(token.regex), entropy: 3, allowlists: filler}
		rules = append(rules, rule)
	}
	return rules
}
