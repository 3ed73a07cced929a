// Package refmatch matches names, chiefly Git ref names, against basic regular
// expressions, globs and RE2 patterns. All three translate to one form, so the
// same questions can be asked of any of them.
package refmatch

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"sync/atomic"
	"unicode/utf8"
)

// maxLength is the longest pattern accepted, in bytes.
const maxLength = 4096

// The marks stand for variables inside an expression. They are not valid
// UTF-8, so no accepted pattern can spell them.
const (
	userMark    = "\xfe"
	defaultMark = "\xff"
)

// Vars holds the values of a pattern's variables. Both are taken literally.
type Vars struct {
	User    string // $USER
	Default string // $DEFAULT
}

// A Pattern is a set of names. It is safe for concurrent use.
type Pattern struct {
	text   string
	folder string // cut from a name before expr sees it
	expr   string // RE2, with marks
	shape  shape
	glob   bool

	// Every match starts with prefix and contains needle. They spare most
	// patterns of a long policy from ever being compiled.
	prefix, needle string

	compiled atomic.Pointer[compiled]
}

type shape uint8

const (
	general    shape = iota
	exact            // prefix and nothing else
	anySuffix        // prefix, then anything
	unanchored       // expr is searched for
)

type compiled struct {
	vars Vars
	re   *regexp.Regexp
}

// Literal returns the pattern that matches name and nothing else.
func Literal(name string) *Pattern {
	return &Pattern{text: name, expr: regexp.QuoteMeta(name), prefix: name, shape: exact}
}

// Under returns a pattern for the names that consist of folder and a match of p.
func (p *Pattern) Under(folder string) *Pattern {
	return &Pattern{
		text: p.text, folder: folder + p.folder, expr: p.expr,
		shape: p.shape, glob: p.glob, prefix: p.prefix, needle: p.needle,
	}
}

// String returns the pattern as written, after the folder given to Under.
func (p *Pattern) String() string { return p.folder + p.text }

// Prefix returns text that every match starts with, and whether that text is
// the only match.
func (p *Pattern) Prefix() (prefix string, complete bool) {
	return p.folder + p.prefix, p.shape == exact
}

// NamesFolders reports whether the pattern, in a rule on paths, also stands for
// all that is inside the folders that it matches. A name and a glob do, as in
// **/node_modules. A glob that ends in the segment * and a regular expression do not.
func (p *Pattern) NamesFolders() bool {
	return p.shape == exact || p.glob && p.text != "*" && !strings.HasSuffix(p.text, "/*")
}

// UsesUser reports whether the pattern contains $USER.
func (p *Pattern) UsesUser() bool { return strings.Contains(p.expr, userMark) }

// UsesDefault reports whether the pattern contains $DEFAULT.
func (p *Pattern) UsesDefault() bool { return strings.Contains(p.expr, defaultMark) }

// Expr returns the pattern as a literal folder and an RE2 expression that must
// match all the rest of a name, with "." matching newlines too. The arguments
// are pasted in, unquoted, for $USER and $DEFAULT.
func (p *Pattern) Expr(user, defaultBranch string) (folder, expr string) {
	if p.shape == unanchored {
		return p.folder, ".*(?-s:" + p.expr + ").*"
	}
	if !p.UsesUser() && !p.UsesDefault() {
		return p.folder, p.expr
	}
	return p.folder, strings.NewReplacer(userMark, user, defaultMark, defaultBranch).Replace(p.expr)
}

// Match reports whether the whole of name matches. A byte that is not valid
// UTF-8 counts as one character, which only wildcards and classes match.
func (p *Pattern) Match(name string, vars Vars) bool {
	name, ok := strings.CutPrefix(name, p.folder)
	if !ok || !strings.HasPrefix(name, p.prefix) {
		return false
	}
	switch p.shape {
	case exact:
		return len(name) == len(p.prefix)
	case anySuffix:
		return true
	default:
		return strings.Contains(name, p.needle) && p.regexp(vars).MatchString(name)
	}
}

// MatchAny reports whether name matches one of the patterns.
func MatchAny(patterns []*Pattern, name string, vars Vars) bool {
	for _, p := range patterns {
		if p.Match(name, vars) {
			return true
		}
	}
	return false
}

func (p *Pattern) regexp(vars Vars) *regexp.Regexp {
	if c := p.compiled.Load(); c != nil && (c.vars == vars || !p.UsesUser() && !p.UsesDefault()) {
		return c.re
	}
	source := p.expr
	if p.shape != unanchored {
		_, expr := p.Expr(quote(vars.User), quote(vars.Default))
		source = anchored(expr)
	}
	// The constructors have checked the expression.
	c := &compiled{vars, regexp.MustCompile(source)}
	p.compiled.Store(c)
	return c.re
}

// anchored groups expr, or "a|b" would escape the anchors.
func anchored(expr string) string { return `\A(?s:` + expr + `)\z` }

// quote makes one atom of a variable's value, immune to a (?i) around it.
func quote(value string) string {
	var b strings.Builder
	for _, r := range value { // an invalid byte becomes U+FFFD, as it does in a name
		b.WriteString(regexp.QuoteMeta(string(r)))
	}
	return "(?-i:" + b.String() + ")"
}

func checkText(text string) error {
	switch {
	case len(text) > maxLength:
		return fmt.Errorf("the pattern has %d bytes; the limit is %d", len(text), maxLength)
	case !utf8.ValidString(text) || strings.Contains(text, string(utf8.RuneError)):
		// In a regexp, U+FFFD would match every invalid byte.
		return errors.New("the pattern is not valid UTF-8; save the file as UTF-8")
	}
	return nil
}

// variable reads "$NAME" at the start of s and returns NAME, or "".
func variable(s string) string {
	end := 1
	for end < len(s) && (isLetter(s[end]) || end > 1 && isDigit(s[end])) {
		end++
	}
	return s[1:end]
}

func isLetter(c byte) bool { return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' }
func isDigit(c byte) bool  { return '0' <= c && c <= '9' }

// markOf returns the mark of the variable at the start of s and the bytes it
// spans. A mistyped variable is an error, since it would quietly match nothing.
func markOf(s string) (mark string, size int, err error) {
	switch name := variable(s); {
	case name == "USER":
		return userMark, len("$USER"), nil
	case name == "DEFAULT":
		return defaultMark, len("$DEFAULT"), nil
	case name != "" || strings.HasPrefix(s, "${"):
		return "", 0, errors.New(`the only variables are $USER and $DEFAULT; write \$ for a dollar sign`)
	}
	return "", 0, nil
}
