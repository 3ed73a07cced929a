package convert

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"

	"git-update-hook/internal/store/policyfile"
	"git-update-hook/internal/text/decode"
	"git-update-hook/internal/text/escape"
	"git-update-hook/policy"
)

// A gitoliteConf is a gitolite.conf with its includes.
type gitoliteConf struct {
	dir      string
	files    []os.FileInfo
	groups   map[string][]string // flat, by name with the @
	sections []*section
	skipping bool            // inside "=begin" ... "=end"
	dropped  []policy.Reason // lines outside any repository's rules that have no counterpart
}

// A section is a "repo" line and what follows it.
type section struct {
	repos []string
	lines []confLine
}

// A confLine is a rule or, without a permission, an option or config line.
type confLine struct {
	policy.Position
	text, permission string
	refexes, users   []string
}

var permissionPattern = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^(-|C|R|RW\+?(?:CD|DC|C|D)?M?)$`) })

func readGitolite(path string) (*gitoliteConf, error) {
	c := &gitoliteConf{dir: filepath.Dir(path), groups: map[string][]string{}}
	return c, c.readFile(path)
}

func (c *gitoliteConf) readFile(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(c.files, func(seen os.FileInfo) bool { return os.SameFile(seen, info) }) {
		return nil
	}
	c.files = append(c.files, info)
	text, err := readText(path)
	if err != nil {
		return err
	}
	for i, line := range strings.Split(text, "\n") {
		line, _, _ = strings.Cut(line, "#")
		words := strings.Fields(strings.Replace(line, "=", " = ", 1))
		if len(words) == 0 {
			continue
		}
		at := policy.Position{File: path, Line: i + 1}
		if err := c.readLine(at, words); err != nil {
			return fmt.Errorf("%s: %w", at.Where(), err)
		}
	}
	return nil
}

func readText(path string) (string, error) {
	data, err := policyfile.ReadFile(path)
	if err != nil {
		return "", fmt.Errorf("cannot read %s: %w", path, err)
	}
	text, err := decode.Text(data)
	if err != nil {
		return "", fmt.Errorf("cannot read %s: %w", path, err)
	}
	return text, nil
}

func (c *gitoliteConf) readLine(at policy.Position, words []string) error {
	text, equals := strings.Join(words, " "), slices.Index(words, "=")
	switch first := words[0]; {
	case c.skipping:
		c.skipping = text != "= end"
	case strings.HasPrefix(text, "= begin "):
		c.skipping = true
		c.drop(at, "the block "+escape.Quote(text)+" is not read")
	case first == "include" && len(words) > 1:
		return c.include(at, strings.Trim(text[len("include "):], `"'`))
	case first == "subconf":
		c.drop(at, escape.Quote(text)+" delegates rules, which are not read; convert that file by itself")
	case first == "repo":
		c.sections = append(c.sections, &section{repos: words[1:]})
	case first[0] == '@' && equals == 1:
		members, err := c.expand(words[2:])
		if err != nil {
			return err
		}
		c.groups[first] = append(append([]string{}, c.groups[first]...), members...)
	case len(c.sections) == 0 || equals < 1 || equals == len(words)-1 && first != "config":
		return fmt.Errorf("%s is not a gitolite rule, or comes before any repo line", escape.Quote(text))
	default:
		return c.addLine(confLine{Position: at, text: text}, words, equals)
	}
	return nil
}

func (c *gitoliteConf) addLine(line confLine, words []string, equals int) (err error) {
	if permissionPattern().MatchString(words[0]) {
		line.permission, line.users = words[0], words[equals+1:]
		if line.refexes, err = c.expand(words[1:equals]); err != nil {
			return err
		}
	} else if !slices.Contains([]string{"option", "config", "desc", "owner", "category"}, words[0]) {
		return fmt.Errorf("unknown permission %s", escape.Quote(words[0]))
	}
	current := c.sections[len(c.sections)-1]
	current.lines = append(current.lines, line)
	return nil
}

// include takes its pattern from the directory of the main file.
func (c *gitoliteConf) include(at policy.Position, pattern string) error {
	full := pattern
	if !filepath.IsAbs(pattern) {
		full = filepath.Join(regexp.MustCompile(`[*?[\\]`).ReplaceAllString(c.dir, `\$0`), pattern)
	}
	paths, err := filepath.Glob(full)
	if err != nil {
		return err
	}
	// Perl's glob passes over hidden files, and sorts without regard to case.
	paths = slices.DeleteFunc(paths, func(path string) bool { return isHiddenFrom(full, path) })
	slices.SortStableFunc(paths, func(a, b string) int { return strings.Compare(strings.ToLower(a), strings.ToLower(b)) })
	if len(paths) == 0 && !strings.ContainsAny(pattern, "*?[") || strings.Contains(pattern, "{") {
		c.drop(at, "the included "+escape.Quote(pattern)+" was not found")
	}
	for _, path := range paths {
		if err := c.readFile(path); err != nil {
			return err
		}
	}
	return nil
}

func isHiddenFrom(pattern, path string) bool {
	for ; filepath.Dir(path) != path; pattern, path = filepath.Dir(pattern), filepath.Dir(path) {
		if filepath.Base(path)[0] == '.' && filepath.Base(pattern)[0] != '.' {
			return true
		}
	}
	return false
}

func (c *gitoliteConf) drop(at policy.Position, message string) {
	c.dropped = append(c.dropped, policy.Reason{Position: at, Message: message})
}

// expand replaces each group by the members that it has so far.
func (c *gitoliteConf) expand(words []string) ([]string, error) {
	var expanded []string
	seen := map[string]bool{}
	for _, word := range words {
		members, defined := c.groups[word]
		if word[0] != '@' || word == "@all" {
			members = []string{word}
		} else if !defined {
			return nil, fmt.Errorf("undefined group %s", escape.Quote(word))
		}
		for _, member := range members {
			if !seen[member] {
				seen[member], expanded = true, append(expanded, member)
			}
		}
	}
	return expanded, nil
}

// repoNames returns the names and patterns that a section applies to, but for @all.
func (c *gitoliteConf) repoNames(s *section) []string {
	var names []string
	for _, word := range s.repos {
		if word[0] == '@' {
			names = append(names, c.groups[word]...)
		} else {
			names = append(names, strings.TrimSuffix(word, ".git"))
		}
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == "@all" })
}
