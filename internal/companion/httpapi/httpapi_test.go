package httpapi

import (
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestPlainHTTPIsSecureOnlyOnLoopback(t *testing.T) {
	for text, want := range map[string]bool{
		"https://git.example": true, "http://localhost:1": true, "http://127.0.0.2": true, "http://[::1]": true,
		"http://git.example": false, "http://localhost.example": false, "http://127.0.0.1.example": false, "ftp://localhost": false,
	} {
		parsed, err := url.Parse(text)
		require.NoError(t, err)
		assert.Equal(t, want, IsSecure(parsed), text)
	}
}

func TestALongReplyIsAnErrorAndNotCutShort(t *testing.T) {
	body, err := ReadBody(&http.Response{Body: io.NopCloser(strings.NewReader("1234"))}, 4)
	require.NoError(t, err)
	assert.Equal(t, "1234", string(body))
	body, err = ReadBody(&http.Response{Body: io.NopCloser(strings.NewReader("12345"))}, 4)
	require.ErrorIs(t, err, ErrTooLarge)
	assert.Nil(t, body)
}

func TestPausesDoubleAndNoneFollowsTheLastAttempt(t *testing.T) {
	busy := errors.New("busy")
	var pauses []time.Duration
	err := Backoff{Attempts: 4, FirstPause: 1}.Retry(func(time.Duration) error { return busy }, func(_ error, pause time.Duration) bool {
		pauses = append(pauses, pause)
		return true
	})
	assert.Equal(t, busy, err)
	assert.Equal(t, []time.Duration{1, 2, 4}, pauses)
}

func TestRetryAfter(t *testing.T) {
	until := func(date time.Time) time.Duration { return date.Sub(time.Date(2001, 1, 1, 0, 1, 0, 0, time.UTC)) }
	for text, want := range map[string]time.Duration{
		"7": 7 * time.Second, "0.5": time.Second / 2, "1e30": 1e9 * time.Second,
		"Mon, 01 Jan 2001 00:02:00 GMT": time.Minute, "Mon, 01 Jan 2001 00:00:00 GMT": 0,
	} {
		pause, asked := RetryAfter(http.Header{"Retry-After": {text}}, until)
		assert.True(t, asked, text)
		assert.Equal(t, want, pause, text)
	}
	for _, text := range []string{"", "-1", "NaN", "soon"} {
		_, asked := RetryAfter(http.Header{"Retry-After": {text}}, until)
		assert.False(t, asked, text)
	}
}
