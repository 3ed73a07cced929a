package credential

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestRead(t *testing.T) {
	longest := strings.Repeat("x", maxLine-len("path=\n"))
	for input, want := range map[string]Request{
		"": {},
		"protocol=https\nhost=h:1\npath=o/r.git\npassword=a=b\n\n":         {"https", "h:1", "o/r.git", "a=b"},
		"capability[]=state\nwwwauth[]=a\nwwwauth[]=b\nhost=h\nusername=u": {Host: "h"},
		"host=h\n\nhost=after the end\r":                                   {Host: "h"},
		"path=a\u2028host=h\v\n":                                           {Path: "a\u2028host=h\v"},
		"path=" + longest + "\n":                                           {Path: longest},
	} {
		got, err := Read(strings.NewReader(input))
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
}

func TestReadRefuses(t *testing.T) {
	for input, reason := range map[string]string{
		"host=a\nhost=b\n":                "line 2 of Git's request: it repeats host",
		"host=\nhost=b\n":                 "repeats host",
		"path=a\npath=a\n":                "repeats path",
		"path=hunter2\rhost=h\n":          "CR or NUL",
		"host=h\r\n":                      "CR or NUL",
		"unknown=hunter2\x00\n":           "CR or NUL",
		"hunter2\n":                       "not KEY=VALUE",
		strings.Repeat("a=b\n", maxLines): "does not end within 1000 lines",
		"path=" + strings.Repeat("x", maxLine-len("path=")) + "\n": "longer than 65535 bytes",
	} {
		got, err := Read(strings.NewReader(input))
		require.ErrorContains(t, err, reason)
		assert.NotContains(t, err.Error(), "hunter2")
		assert.Zero(t, got)
	}
}

func TestReadDoesNotTakeAFailureForTheEnd(t *testing.T) {
	broken := errors.New("broken pipe")
	_, err := Read(io.MultiReader(strings.NewReader("host=h\npath=o/r"), iotest.ErrReader(broken)))
	assert.ErrorIs(t, err, broken)
}

func TestAnswer(t *testing.T) {
	var out strings.Builder
	for _, token := range []string{"", "a\nquit=0", "a\r", "a\x00", strings.Repeat("x", maxLine)} {
		assert.ErrorContains(t, Answer(&out, token, time.Unix(1, 0)), "does not fit")
	}
	require.NoError(t, Answer(&out, "ghs_a.b-c", time.Unix(1800000000, 0)))
	assert.Equal(t, "username=x-access-token\npassword=ghs_a.b-c\npassword_expiry_utc=1800000000\n", out.String())
}

// FuzzRead holds that each accepted value is that of the one line with its key.
func FuzzRead(f *testing.F) {
	for _, seed := range []string{"protocol=https\nhost=h\npath=o/r\n\n", "host=a\nhost=b", "path=x\rhost=h\n", "=\npassword==", "\nhost=h"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input string) {
		got, err := Read(strings.NewReader(input))
		if err != nil {
			require.Zero(t, got)
			return
		}
		head, _, _ := strings.Cut("\n"+input, "\n\n")
		require.False(t, strings.ContainsAny(head, "\r\x00"))
		for key, value := range map[string]string{"protocol": got.Protocol, "host": got.Host, "path": got.Path, "password": got.Password} {
			require.LessOrEqual(t, strings.Count(head, "\n"+key+"="), 1)
			_, rest, _ := strings.Cut(head, fmt.Sprintf("\n%s=", key))
			want, _, _ := strings.Cut(rest, "\n")
			require.Equal(t, want, value)
		}
	})
}
