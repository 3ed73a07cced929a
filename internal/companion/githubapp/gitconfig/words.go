package gitconfig

import (
	"os"
	"regexp"
	"strings"
)

// The parts of which a word of a simple shell command is made. \x60 is a backquote.
const (
	variable     = `\$[A-Za-z_]\w*|\$\{[A-Za-z_]\w*\}`
	escaped      = `\\[^\n]`
	singleQuoted = `'[^']*'`
	doubleQuoted = `"(?:[^"\\$\x60]|` + escaped + `|` + variable + `)*"`
	ordinary     = `[^ \t\n'"\\$\x60;&|<>()*?[{]`
	wordPart     = variable + `|` + escaped + `|` + singleQuoted + `|` + doubleQuoted + `|` + ordinary
)

// splitWords returns the words that sh makes of a simple command: one with no
// more than quotes, backslashes, a leading ~/ and plain variables. It runs nothing.
func splitWords(line string) (words []string, simple bool) {
	pattern := regexp.MustCompile(`(?:` + wordPart + `)+`)
	if strings.Trim(pattern.ReplaceAllString(line, ""), " \t") != "" {
		return nil, false
	}
	for _, text := range pattern.FindAllString(line, -1) {
		word, simple := expandWord(text)
		if !simple {
			return nil, false
		}
		words = append(words, word)
	}
	// A first word with "=" sets a variable, perhaps to a secret.
	return words, len(words) == 0 || !strings.Contains(words[0], "=") || strings.HasPrefix(words[0], "/")
}

func expandWord(text string) (word string, simple bool) {
	if strings.HasPrefix(text, "~/") {
		word, text = os.Getenv("HOME"), text[1:]
	}
	for _, part := range regexp.MustCompile(wordPart).FindAllString(text, -1) {
		value := expandPart(part)
		if part[0] == '$' && (value == "" || strings.ContainsAny(value, " \t\n*?[")) { // sh would drop, split or expand it
			return "", false
		}
		word += value
	}
	return word, text[0] != '~' && text[0] != '#'
}

func expandPart(part string) string {
	switch part[0] {
	case '$':
		return os.ExpandEnv(part)
	case '\\':
		return part[1:]
	case '\'':
		return part[1 : len(part)-1]
	case '"':
		return regexp.MustCompile(`\\[$\x60"\\]|`+variable).ReplaceAllStringFunc(part[1:len(part)-1], expandPart)
	}
	return part
}
