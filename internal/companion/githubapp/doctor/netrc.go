package doctor

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// A netrcEntry is a "machine" of a .netrc file, or its "default".
type netrcEntry struct {
	machine, login, password string
	isDefault                bool
}

// listNetrc finds what curl, which speaks HTTP for Git, would take from ~/.netrc.
func (c *checkup) listNetrc() {
	path := filepath.Join(os.Getenv("HOME"), ".netrc")
	data, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		c.say("unused", err.Error())
	}
	user := c.url.User.Username()
	for _, entry := range parseNetrc(string(data)) {
		if (entry.isDefault || strings.EqualFold(entry.machine, c.url.Hostname())) &&
			(user == "" || user == entry.login) && isCredential(entry.login, entry.password != "") {
			c.offer(path, kindOf(entry.login, entry.password))
			return
		}
	}
}

func parseNetrc(text string) []netrcEntry {
	var entries []netrcEntry
	words := netrcWords(text)
	for i := 0; i < len(words); i++ {
		keyword, last := strings.ToLower(words[i]), len(entries)-1
		switch {
		case keyword == "default":
			entries = append(entries, netrcEntry{isDefault: true})
			continue
		case i+1 == len(words):
		case keyword == "machine":
			entries = append(entries, netrcEntry{machine: words[i+1]})
		case keyword == "login" && last >= 0:
			entries[last].login = words[i+1]
		case keyword == "password" && last >= 0:
			entries[last].password = words[i+1]
		default:
			continue
		}
		i++
	}
	return entries
}

// netrcWords drops comments, and macros, which end at an empty line.
func netrcWords(text string) []string {
	var words []string
	word, inMacro := regexp.MustCompile(`"(?:[^"\\]|\\.)*"|\S+`), false
	for line := range strings.Lines(text) {
		inMacro = inMacro && strings.TrimSpace(line) != ""
		for _, found := range word.FindAllString(line, -1) {
			if inMacro = inMacro || found == "macdef"; inMacro || found[0] == '#' {
				break
			}
			words = append(words, strings.Trim(found, `"`))
		}
	}
	return words
}
