// Package credential speaks the protocol between Git and a credential helper.
package credential

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
)

const (
	maxLine  = 65535 // Git's limit, with the LF
	maxLines = 1000
)

// Quit is the answer that keeps Git from asking the next helper or the user.
const Quit = "quit=1\n"

// A Request holds the attributes of Git's request that a helper acts on.
type Request struct {
	Protocol, Host, Path, Password string
}

// Read reads a request up to an empty line or the end of the input. Its errors
// quote nothing from the input, which may hold a password.
func Read(input io.Reader) (Request, error) {
	var request Request
	fields := map[string]*string{
		"protocol": &request.Protocol, "host": &request.Host, "path": &request.Path, "password": &request.Password,
	}
	lines := bufio.NewReaderSize(input, maxLine)
	for number := 1; number <= maxLines; number++ {
		line, err := readLine(lines)
		if err != nil {
			return Request{}, fmt.Errorf("line %d of Git's request: %w", number, err)
		}
		if line == "" {
			return request, nil
		}
		if err := assign(fields, line); err != nil {
			return Request{}, fmt.Errorf("line %d of Git's request: %w", number, err)
		}
	}
	return Request{}, fmt.Errorf("the request from Git does not end within %d lines", maxLines)
}

// readLine splits on LF alone: to a reader that also took CR,
// "path=x\rhost=github.com" would name a host that Git is not talking to.
func readLine(lines *bufio.Reader) (string, error) {
	line, err := lines.ReadSlice('\n')
	switch {
	case bytes.ContainsAny(line, "\r\x00"):
		return "", errors.New("it holds a CR or NUL")
	case errors.Is(err, bufio.ErrBufferFull):
		return "", fmt.Errorf("it is longer than %d bytes", maxLine)
	case err != nil && !errors.Is(err, io.EOF):
		return "", err
	}
	return strings.TrimSuffix(string(line), "\n"), nil
}

// assign sets the field that line names, and marks it with nil so that a repeat is noticed.
func assign(fields map[string]*string, line string) error {
	key, value, ok := strings.Cut(line, "=")
	if !ok {
		return errors.New("it is not KEY=VALUE")
	}
	field, known := fields[key]
	if !known {
		return nil
	}
	if field == nil {
		return fmt.Errorf("it repeats %s", key)
	}
	*field, fields[key] = value, nil
	return nil
}

// Answer gives Git an installation token, or writes nothing.
func Answer(output io.Writer, token string, expires time.Time) error {
	if token == "" || strings.ContainsAny(token, "\r\n\x00") || len("password=\n")+len(token) > maxLine {
		return errors.New("the token does not fit on a line of Git's protocol")
	}
	_, err := fmt.Fprintf(output, "username=x-access-token\npassword=%s\npassword_expiry_utc=%d\n", token, expires.Unix())
	return err
}
