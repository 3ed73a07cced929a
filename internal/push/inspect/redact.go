package inspect

import (
	"strings"
	"sync"

	"git-update-hook/internal/check"
)

// A secret is hidden wherever this many of its bytes stand together, so that a shortened one is too.
const hiddenRun = 8

// hidden is the secrets that one push has been found to hold.
type hidden struct {
	mutex sync.RWMutex
	runs  map[string]bool

	listing   sync.Once
	redactors []check.Redactor
}

func (h *hidden) add(secret string) {
	const most = 500_000
	h.mutex.Lock()
	defer h.mutex.Unlock()
	if h.runs == nil {
		h.runs = map[string]bool{}
	}
	for i := 0; i+hiddenRun <= len(secret) && len(h.runs) < most; i++ {
		h.runs[secret[i:i+hiddenRun]] = true
	}
}

// Redact takes out of a text what any protection of the policy would call a secret, and those that were found.
func (in *Inspector) Redact(text string) string {
	h := &in.secrets
	h.listing.Do(func() {
		for i := range in.Policy.Protections {
			h.redactors = append(h.redactors, check.Of[check.Redactor](in.Policy.Protections[i].Content.Settings())...)
		}
	})
	for _, redactor := range h.redactors {
		text = redactor.Redact(text)
	}
	return in.HideFound(text)
}

// HideFound takes the secrets that were found out of a message that was worded before.
func (in *Inspector) HideFound(text string) string {
	h := &in.secrets
	h.mutex.RLock()
	defer h.mutex.RUnlock()
	if len(h.runs) == 0 {
		return text
	}
	var out strings.Builder
	for i, end := 0, -1; i < len(text); i++ {
		if i+hiddenRun <= len(text) && h.runs[text[i:i+hiddenRun]] {
			if i > end {
				out.WriteString(check.Redacted)
			}
			end = i + hiddenRun
		}
		if i >= end {
			out.WriteByte(text[i])
		}
	}
	return out.String()
}
