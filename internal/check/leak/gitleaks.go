package leak

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"regexp/syntax"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"git-update-hook/internal/text/decode"
	"git-update-hook/internal/text/escape"
)

// The keys of gitleaks' format that we read. Title, MinVersion, Description and Tags change no finding, there or here.
type (
	fileKeys struct {
		Title, Description, MinVersion string
		Rules                          []ruleKeys
		Allowlist                      *sharedAllowlistKeys
		Allowlists                     []sharedAllowlistKeys
	}
	ruleKeys struct {
		ID, Description, Regex, Path string
		SecretGroup                  int
		Entropy                      float64
		Keywords, Tags               []string
		Allowlist                    *allowlistKeys
		Allowlists                   []allowlistKeys
	}
	allowlistKeys struct {
		Description, Condition, RegexTarget string
		Paths, Regexes, Stopwords           []string
	}
	sharedAllowlistKeys struct {
		allowlistKeys
		TargetRules []string
	}
)

// A rulesFile is a file that is being read, and its first fault.
type rulesFile struct {
	name, text string
	err        error
}

// ParseRules reads a file in gitleaks' format. Its allowlists apply only to its own rules.
func ParseRules(name string, data []byte) ([]*Rule, error) {
	text, err := decode.Text(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	var keys fileKeys
	if err := toml.NewDecoder(bytes.NewReader([]byte(text))).DisallowUnknownFields().Decode(&keys); err != nil {
		return nil, tomlFault(name, err)
	}
	f := &rulesFile{name: name, text: text}
	if len(keys.Rules) == 0 {
		f.fail("", "the file has no [[rules]]")
	}
	var rules []*Rule
	byID := map[string]*Rule{}
	for _, entry := range keys.Rules {
		if byID[entry.ID] != nil {
			f.fail(entry.ID, "two rules have the id "+escape.Quote(entry.ID))
		}
		byID[entry.ID] = f.rule(entry)
		rules = append(rules, byID[entry.ID])
	}
	if keys.Allowlist != nil {
		keys.Allowlists = append(keys.Allowlists, *keys.Allowlist)
	}
	for _, entry := range keys.Allowlists {
		if i := slices.IndexFunc(entry.TargetRules, func(id string) bool { return byID[id] == nil }); i >= 0 {
			f.fail(entry.TargetRules[i], "no rule of this file has the id "+escape.Quote(entry.TargetRules[i]))
		}
		list := f.allowlist(entry.allowlistKeys)
		for _, rule := range rules {
			if len(entry.TargetRules) == 0 || slices.Contains(entry.TargetRules, rule.id) {
				rule.allowlists = append(rule.allowlists, list)
			}
		}
	}
	return rules, f.err
}

func tomlFault(name string, err error) error {
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		line, _ := unknown.Errors[0].Position()
		key, advice := strings.Join(unknown.Errors[0].Key(), "."), ""
		if strings.HasPrefix(key, "extend") {
			advice = "; copy the rules that it stands for into this file"
		}
		return fmt.Errorf("%s:%d: the key %s is not supported%s", name, line, escape.Quote(key), advice)
	}
	if fault, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := fault.Position()
		return fmt.Errorf("%s:%d: %w", name, line, err)
	}
	return fmt.Errorf("%s: %w", name, err)
}

// fail names the line on which a value stands in quotes, as the decoder keeps no positions.
func (f *rulesFile) fail(value, message string) {
	where := f.name
	if at := max(strings.Index(f.text, `"`+value+`"`), strings.Index(f.text, "'"+value+"'")); at >= 0 && value != "" {
		where += fmt.Sprint(":", 1+strings.Count(f.text[:at], "\n"))
	}
	f.err = cmp.Or(f.err, errors.New(where+": "+message))
}

func (f *rulesFile) rule(keys ruleKeys) *Rule {
	rule := &Rule{id: keys.ID, secretGroup: keys.SecretGroup, entropy: keys.Entropy, keywords: keys.Keywords}
	groups := 0
	if keys.Regex != "" {
		rule.regex, groups = f.pattern(keys.Regex)
	}
	if keys.Path != "" {
		rule.path, _ = f.pattern(keys.Path)
	}
	switch name := "the rule " + escape.Quote(keys.ID); {
	case strings.TrimSpace(keys.ID) == "":
		f.fail(cmp.Or(keys.Regex, keys.Path), "a rule has no `id`")
	case keys.Regex == "" && keys.Path == "":
		f.fail(keys.ID, name+" needs a `regex` or a `path`")
	case keys.SecretGroup < 0 || keys.SecretGroup > groups:
		f.fail(keys.ID, fmt.Sprintf("%s has no group %d for `secretGroup`", name, keys.SecretGroup))
	case slices.Contains(keys.Keywords, ""):
		f.fail(keys.ID, name+" has an empty keyword")
	}
	if keys.Allowlist != nil {
		keys.Allowlists = append(keys.Allowlists, *keys.Allowlist)
	}
	for _, entry := range keys.Allowlists {
		rule.allowlists = append(rule.allowlists, f.allowlist(entry))
	}
	return rule
}

func (f *rulesFile) pattern(source string) (_ *pattern, groups int) {
	tree, err := syntax.Parse(source, syntax.Perl)
	if err != nil {
		f.fail(source, err.Error())
		return nil, 0
	}
	return newPattern(source), tree.MaxCap()
}

func (f *rulesFile) patterns(sources []string) (patterns []*pattern) {
	for _, source := range sources {
		p, _ := f.pattern(source)
		patterns = append(patterns, p)
	}
	return patterns
}

func (f *rulesFile) allowlist(keys allowlistKeys) *allowlist {
	list := &allowlist{paths: f.patterns(keys.Paths), regexes: f.patterns(keys.Regexes), target: keys.RegexTarget}
	for _, word := range keys.Stopwords {
		list.stopwords = append(list.stopwords, strings.ToLower(word))
	}
	switch strings.ToUpper(keys.Condition) {
	case "AND", "&&":
		list.needsAll = true
	case "", "OR", "||":
	default:
		f.fail(keys.Condition, "`condition` must be AND or OR")
	}
	switch {
	case !slices.Contains([]string{"", "secret", "match", "line"}, keys.RegexTarget):
		f.fail(keys.RegexTarget, "`regexTarget` must be secret, match or line")
	case len(keys.Paths)+len(keys.Regexes)+len(keys.Stopwords) == 0:
		f.fail(keys.Description, "an allowlist needs `paths`, `regexes` or `stopwords`")
	case slices.Contains(slices.Concat(keys.Paths, keys.Regexes, keys.Stopwords), ""):
		f.fail(keys.Description, "an allowlist has an empty entry, which would pass every secret")
	}
	return list
}
