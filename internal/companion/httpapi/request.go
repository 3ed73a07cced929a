// Package httpapi is the HTTP layer of both companions: where a secret may be
// sent, how much of a reply is read, and when a request is repeated.
package httpapi

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
)

// ErrTooLarge marks a reply that is over the limit given to ReadBody.
var ErrTooLarge = errors.New("the answer is larger")

// IsSecure reports whether a secret may be sent to the URL: by HTTPS, or by
// HTTP that stays on this machine.
func IsSecure(u *url.URL) bool {
	return u.Scheme == "https" || u.Scheme == "http" && isLoopback(u.Hostname())
}

func isLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	if err != nil {
		return host == "localhost"
	}
	return address.IsLoopback()
}

// Send makes one request, with a body of JSON or nil. Its error leaves out the
// URL, which is long, and after a redirect is the server's text.
func Send(ctx context.Context, client *http.Client, method, target string, header http.Header, body []byte) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, target, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header = header
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := client.Do(request)
	if wrapper, ok := errors.AsType[*url.Error](err); ok {
		return nil, wrapper.Err
	}
	return response, err
}

// ReadBody reads a whole reply of at most limit bytes. It never returns a part of one.
func ReadBody(response *http.Response, limit int) ([]byte, error) {
	body, err := io.ReadAll(io.LimitReader(response.Body, int64(limit)+1))
	if err != nil {
		return nil, err
	}
	if len(body) > limit {
		return nil, fmt.Errorf("%w than %g MiB", ErrTooLarge, float64(limit)/(1<<20))
	}
	return body, nil
}
