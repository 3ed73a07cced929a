package rest

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"git-update-hook/internal/companion/httpapi"
	"git-update-hook/internal/text/decode"
	"git-update-hook/internal/text/escape"
)

const (
	maxWait      = 5 * time.Minute
	maxFaultSize = 64 << 10
)

var backoff = httpapi.Backoff{Attempts: 5, FirstPause: time.Second}

// A busyError is a reply that asks to try again later.
type busyError struct{ error }

// A badRequestError is HTTP 400, which is also the reply to an API version that is too new.
type badRequestError struct{ error }

// call sends a request until the service takes it, and hands the body of the
// reply to read.
func (c *Client) call(ctx context.Context, r request, read func(io.Reader) error) error {
	err := c.withKnownVersion(func() error {
		return backoff.Retry(func(pause time.Duration) error { return c.try(ctx, r, pause, read) },
			func(err error, _ time.Duration) bool { return isBusy(err) })
	})
	if isBusy(err) {
		return fmt.Errorf("gave up after %d attempts: %s", backoff.Attempts, c.redact(err.Error()))
	}
	if err != nil {
		return errors.New(c.redact(err.Error()))
	}
	return nil
}

// withKnownVersion repeats a call with ever older API versions, and keeps the first
// that works. Only the status counts, as a server words its errors in its own language.
func (c *Client) withKnownVersion(call func() error) error {
	err := call()
	for errors.As(err, new(badRequestError)) && len(c.versions) > 1 {
		c.versions = c.versions[1:]
		err = call()
	}
	if err != nil {
		return err
	}
	c.versions = c.versions[:1]
	return nil
}

// try makes one attempt. It pauses first, because even a success can ask for that.
func (c *Client) try(ctx context.Context, r request, defaultPause time.Duration, read func(io.Reader) error) error {
	if c.pause > maxWait {
		return fmt.Errorf("the service asks for a pause of %s, above the limit of %s; try again later", c.pause, maxWait)
	} else if c.pause > 0 {
		c.wait(c.pause)
	}
	reply, err := c.send(ctx, r)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	var asked bool
	c.pause, asked = httpapi.RetryAfter(reply.Header, func(date time.Time) time.Duration { return date.Sub(serverTime(reply)) })
	switch reply.StatusCode {
	case http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		if !asked {
			c.pause = defaultPause
		}
		return busyError{c.fault(reply)}
	}
	if err := c.fault(reply); err != nil {
		return err
	}
	return read(reply.Body)
}

func isBusy(err error) bool { return errors.As(err, new(busyError)) }

func serverTime(reply *http.Response) time.Time {
	date, err := http.ParseTime(reply.Header.Get("Date"))
	if err != nil {
		return time.Now()
	}
	return date
}

// fault returns what is wrong with a reply, or nil.
func (c *Client) fault(reply *http.Response) error {
	const checkLogin = "check the URL, and that the access token in " + SecretVariable + " is valid there"
	status := reply.StatusCode
	isPage := strings.Contains(strings.ToLower(reply.Header.Get("Content-Type")), "html")
	switch {
	case status == http.StatusNonAuthoritativeInfo, status == http.StatusOK && isPage:
		return fmt.Errorf("login failed: HTTP %d with a sign-in page; %s", status, checkLogin)
	case status/100 == 3:
		return fmt.Errorf("login failed: HTTP %d, a redirect, which is never followed; %s", status, checkLogin)
	case status == http.StatusBadRequest:
		return badRequestError{fmt.Errorf("HTTP 400%s, with API version %s", c.message(reply), c.versions[0])}
	case status == http.StatusUnauthorized:
		return fmt.Errorf("login failed: HTTP 401%s; %s, with the scope vso.security_manage", c.message(reply), checkLogin)
	case status == http.StatusForbidden:
		return fmt.Errorf("HTTP 403%s; changes take the scope vso.security_manage, and ManagePermissions on the repository", c.message(reply))
	case status == http.StatusNotFound:
		return fmt.Errorf("HTTP 404%s; check that the URL is that of the organization, without a project", c.message(reply))
	case status != http.StatusOK && status != http.StatusNoContent:
		return fmt.Errorf("HTTP %d%s", status, c.message(reply))
	}
	return nil
}

// message returns the service's own words for a failure, if it has any.
func (c *Client) message(reply *http.Response) string {
	var fault struct {
		Message string `json:"message"`
		Value   struct {
			Message string `json:"message"`
		} `json:"value"` // where a server puts the errors of its web framework
	}
	data, _ := httpapi.ReadBody(reply, maxFaultSize) // without a message, the status is still reported
	text, _ := decode.Text(data)
	_ = json.Unmarshal([]byte(text), &fault) // a field of another type leaves the rest readable
	message := cmp.Or(fault.Message, fault.Value.Message)
	if message == "" {
		return ""
	}
	return " (" + escape.Clip(c.redact(message), 400) + ")" // clipping first could leave half a secret
}

// redact is for servers and proxies that repeat the request in their errors.
func (c *Client) redact(text string) string {
	header := base64.RawStdEncoding.EncodeToString([]byte(":" + c.secret))
	return strings.NewReplacer(header, "[access token]", c.secret, "[access token]").Replace(text)
}
