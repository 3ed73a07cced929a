package azure

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"regexp"
	"strings"

	"git-update-hook/internal/text/decode"
	"git-update-hook/internal/text/escape"
)

// encodedToken finds the tokens that have a name to decode. It takes in more
// than hex, so that no part of a malformed token passes for a whole one.
var encodedToken = regexp.MustCompile(strings.ReplaceAll(
	`(?i)repoV2/[\w-]+/[\w-]+/refs/\w+/[\w*]+(?:[.-]\w+|/[\w*]+)*`, "/", `(?:/|%2f)`))

// Filter copies text and makes the tokens in it readable. A malformed token
// stays as it is. It goes to report, as does a token that fails CheckEncoding.
func Filter(w io.Writer, r io.Reader, report func(error)) error {
	in, err := asUTF8(bufio.NewReader(r))
	if err != nil {
		return err
	}
	out := bufio.NewWriter(w)
	for {
		line, err := in.ReadString('\n')
		_, _ = out.WriteString(readableLine(line, report)) // Flush returns the error
		if errors.Is(err, io.EOF) {
			return out.Flush()
		}
		if err != nil {
			return errors.Join(err, out.Flush())
		}
		if in.Buffered() == 0 { // show what has come before waiting for more
			if err := out.Flush(); err != nil {
				return err
			}
		}
	}
}

func readableLine(line string, report func(error)) string {
	return encodedToken.ReplaceAllStringFunc(line, func(text string) string {
		token, err := ParseToken(text)
		if err != nil {
			report(err)
			return text
		}
		if err := token.CheckEncoding(); err != nil {
			report(err)
		}
		// A ref may hold a quote, which would end the JSON string around it.
		return strings.ReplaceAll(escape.Text(token.Readable()), `"`, `\"`)
	})
}

// asUTF8 converts what PowerShell has saved as UTF-16. Other input stays a stream.
func asUTF8(in *bufio.Reader) (*bufio.Reader, error) {
	start, err := in.Peek(2)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if len(start) < 2 || string(start) != "\xff\xfe" && string(start) != "\xfe\xff" && bytes.Count(start, []byte{0}) != 1 {
		return in, nil
	}
	data, err := io.ReadAll(in)
	if err != nil {
		return nil, err
	}
	text, err := decode.Text(data)
	return bufio.NewReader(strings.NewReader(text)), err
}
