package rest

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"git-update-hook/internal/text/decode"
	"git-update-hook/internal/text/escape"
)

const (
	maxAttempts  = 5
	maxWait      = 5 * time.Minute
	maxFaultSize = 64 << 10
)

// call sends a request until the service takes it, and hands the body of the
// reply to read.
func (c *Client) call(ctx context.Context, r request, read func(io.Reader) error) error {
	for attempt := 1; ; attempt++ {
		if c.owed > maxWait {
			return fmt.Errorf("the service asks for a pause of %s, above the limit of %s; try again later", c.owed, maxWait)
		} else if c.owed > 0 {
			c.wait(c.owed)
		}
		busy, err := c.try(ctx, r, attempt, read)
		switch {
		case err == nil:
			return nil
		case !busy:
			return errors.New(c.redact(err.Error()))
		case attempt == maxAttempts:
			return fmt.Errorf("gave up after %d attempts: %s", maxAttempts, c.redact(err.Error()))
		}
	}
}

func (c *Client) try(ctx context.Context, r request, attempt int, read func(io.Reader) error) (busy bool, err error) {
	reply, err := c.send(ctx, r)
	if err != nil {
		return false, err
	}
	defer reply.Body.Close()
	busy = isBusy(reply.StatusCode)
	var told bool
	if c.owed, told = retryAfter(reply.Header); busy && !told {
		c.owed = time.Second << (attempt - 1)
	}
	if err := c.fault(reply); err != nil {
		return busy, err
	}
	return false, read(reply.Body)
}

func isBusy(status int) bool {
	return status == http.StatusTooManyRequests || http.StatusBadGateway <= status && status <= http.StatusGatewayTimeout
}

// retryAfter reads seconds or a date. A date counts from the server's clock.
func retryAfter(header http.Header) (pause time.Duration, told bool) {
	text := header.Get("Retry-After")
	if seconds, err := strconv.ParseFloat(text, 64); err == nil && seconds >= 0 {
		return time.Duration(min(seconds, 1e9) * float64(time.Second)), true
	}
	until, err := http.ParseTime(text)
	if err != nil {
		return 0, false
	}
	now, err := http.ParseTime(header.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	return max(until.Sub(now), 0), true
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
	}
	data, _ := io.ReadAll(io.LimitReader(reply.Body, maxFaultSize)) // a part of it is no JSON, and the status stands alone
	text, _ := decode.Text(data)
	if json.Unmarshal([]byte(text), &fault) != nil || fault.Message == "" {
		return ""
	}
	return " (" + escape.Clip(c.redact(fault.Message), 400) + ")" // clipped first, half a secret would stay
}

// redact is for servers and proxies that repeat the request in their errors.
func (c *Client) redact(text string) string {
	header := base64.RawStdEncoding.EncodeToString([]byte(":" + c.secret))
	return strings.NewReplacer(header, "[access token]", c.secret, "[access token]").Replace(text)
}
