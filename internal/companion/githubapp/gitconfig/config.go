package gitconfig

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
)

// An Entry is one setting. Its subsection and value may hold secrets.
type Entry struct {
	Section, Subsection, Name string // section and name in lower case
	Key                       string // the three, joined by dots
	Value                     string
	Origin                    string // a file, or the variables that stand for -c
	ClearedIn                 string // for an item of a list, the origin of a later empty value
}

// A Config holds the settings that Git sees in the current directory, in its order.
type Config []Entry

// Load reads the configuration.
func Load(ctx context.Context) (Config, error) {
	records, err := query(ctx, "", "--show-origin", "--list")
	if err != nil {
		return nil, err
	}
	var config Config
	for i := 0; i+1 < len(records); i += 2 {
		key, value, _ := strings.Cut(records[i+1], "\n")
		section, rest, _ := strings.Cut(key, ".")
		dot := strings.LastIndexByte(rest, '.')
		config = append(config, Entry{
			Section: section, Subsection: rest[:max(dot, 0)], Name: rest[dot+1:], Key: key, Value: value, Origin: origin(records[i]),
		})
	}
	return config, nil
}

func origin(text string) string {
	if file, ok := strings.CutPrefix(text, "file:"); ok {
		return filepath.Clean(file)
	}
	return "git -c or $GIT_CONFIG_COUNT"
}

// Named returns the entries SECTION.NAME and SECTION.*.NAME.
func (c Config) Named(section, name string) []Entry {
	return slices.DeleteFunc(slices.Clone(c), func(e Entry) bool { return e.Section != section || e.Name != name })
}

// asList applies Git's rule that an empty value clears the list so far.
func asList(entries []Entry) []Entry {
	var list []Entry
	for _, entry := range entries {
		if entry.Value != "" {
			list = append(list, entry)
			continue
		}
		for i := range list {
			list[i].ClearedIn = cmp.Or(list[i].ClearedIn, entry.Origin)
		}
	}
	return list
}

// Headers returns the http.extraHeader entries for a URL.
//
// Git skips an entry whose URL is less specific than an earlier one's, and
// --get-urlmatch prints only the last that counts. So Git gets a trial config in
// which the variable entryN is set by entries 0 to N. Entry N applies if it wins there.
func (c Config) Headers(ctx context.Context, url string) ([]Entry, error) {
	entries := c.Named("http", "extraheader")
	if len(entries) == 0 {
		return nil, nil
	}
	var trial strings.Builder
	for i, entry := range entries {
		trial.WriteString(entry.header())
		for later := i; later < len(entries); later++ {
			fmt.Fprintf(&trial, "entry%d = %d\n", later, i)
		}
	}
	records, err := query(ctx, trial.String(), "--file", "-", "--get-urlmatch", "http", url)
	if err != nil {
		return nil, err
	}
	var applied []Entry
	for i, entry := range entries {
		if slices.Contains(records, fmt.Sprintf("http.entry%d\n%d", i, i)) {
			applied = append(applied, entry)
		}
	}
	return asList(applied), nil
}

func (e Entry) header() string {
	if e.Subsection == "" {
		return "[" + e.Section + "]\n"
	}
	return "[" + e.Section + ` "` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(e.Subsection) + "\"]\n"
}

// A Chain is the helpers for a URL, in the order in which Git asks them.
type Chain struct {
	Helpers []Helper // with those that were cleared
	Path    string   // what they are told; empty without useHttpPath
}

// Chain returns the helpers for a URL that has no password, and runs none.
//
// Credentials have their own rules of matching, which only git credential
// applies. So each helper is replaced with a command that prints its number.
func (c Config) Chain(ctx context.Context, url string) (Chain, error) {
	entries := c.Named("credential", "helper")
	args := []string{"-c", "credential.helper="}
	for i, entry := range entries {
		if !strings.Contains(entry.Subsection, "=") { // -c cannot say that, and no GitHub URL has one
			args = append(args, "-c", fmt.Sprintf("%s=!echo stand-in %d >&2; :", entry.Key, i))
		}
	}
	args = append(args, "-c", "credential.helper=!echo username=u; echo password=p; :", "credential", "fill")
	done, err := run(ctx, 0, "url="+url+"\n", args...)
	if err != nil {
		return Chain{}, err
	}
	var applied []Entry
	for i, entry := range entries {
		if strings.Contains(done.Stderr, fmt.Sprintf("stand-in %d\n", i)) {
			applied = append(applied, entry)
		}
	}
	chain := Chain{Path: attribute(done.Stdout, "path")}
	for _, entry := range asList(applied) {
		chain.Helpers = append(chain.Helpers, parseHelper(entry))
	}
	return chain, nil
}

func attribute(answer, key string) string {
	_, rest, _ := strings.Cut("\n"+answer, "\n"+key+"=")
	value, _, _ := strings.Cut(rest, "\n")
	return value
}

// Resolve returns the URL that Git would fetch from for a URL or the name of a remote.
func Resolve(ctx context.Context, remote string) (string, error) {
	done, err := run(ctx, 0, "", "ls-remote", "--get-url", "--", remote)
	return strings.TrimSuffix(done.Stdout, "\n"), err
}
