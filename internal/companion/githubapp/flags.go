package githubapp

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"git-update-hook/internal/companion/githubapp/api"
)

// Program is the name of the command.
const Program = "git-credential-github-app"

// Flags are the settings as they were typed.
type Flags struct {
	set                                *pflag.FlagSet
	appID, key, host, apiURL, cacheDir string
	installationID                     int64
	permissions                        []string
	minLifetime                        time.Duration
}

// AddFlags defines the flags in set.
func AddFlags(set *pflag.FlagSet) *Flags {
	f := &Flags{set: set}
	set.StringVar(&f.appID, "app-id", "", "the App's numeric `ID` or its client ID")
	set.StringVar(&f.key, "key", "", "the `FILE` with the App's private key (default: the text of $"+KeyVariable+")")
	set.StringVar(&f.host, "host", "github.com", "the `HOST[:PORT]` to answer for")
	set.StringVar(&f.apiURL, "api-url", "", "the base `URL` of the REST API (default: derived from the host)")
	set.Int64Var(&f.installationID, "installation-id", 0, "use only the installation with this `ID`, and all of it when Git sends no path")
	set.StringArrayVar(&f.permissions, "permission", nil, "ask for `NAME=LEVEL` instead of what Git needs; may be repeated")
	set.DurationVar(&f.minLifetime, "min-lifetime", 10*time.Minute, "replace a cached token that has less than this `DURATION` left")
	set.StringVar(&f.cacheDir, "cache-dir", "", "keep tokens in `DIR` (default: "+Program+" in the user's cache directory)")
	return f
}

// ParseFlags reads the arguments of a helper line from Git's config.
func ParseFlags(args []string) (*Flags, error) {
	set := pflag.NewFlagSet(Program, pflag.ContinueOnError)
	set.SetOutput(io.Discard)
	flags := AddFlags(set)
	switch err := set.Parse(args); {
	case errors.Is(err, pflag.ErrHelp):
		return nil, errors.New("with -h or --help, Git would get no answer")
	case err != nil:
		return nil, err
	case set.NArg() > 0:
		return nil, errors.New("an argument is not a flag; Git adds the operation itself")
	}
	return flags, nil
}

// Given reports whether a flag was typed.
func (f *Flags) Given(name string) bool { return f.set.Changed(name) }

// Inherit takes the value of each flag that was typed in other and not in f.
// With names, it takes only those flags.
func (f *Flags) Inherit(other *Flags, names ...string) (err error) {
	other.set.VisitAll(func(flag *pflag.Flag) {
		if !flag.Changed || f.Given(flag.Name) || len(names) > 0 && !slices.Contains(names, flag.Name) {
			return
		}
		for _, value := range values(flag) {
			err = errors.Join(err, f.set.Set(flag.Name, value))
		}
	})
	return err
}

func values(flag *pflag.Flag) []string {
	if list, ok := flag.Value.(pflag.SliceValue); ok {
		return list.GetSlice()
	}
	return []string{flag.Value.String()}
}

// Args spells out the typed flags for a helper line. Git starts a helper in
// any directory, so paths are made absolute.
func (f *Flags) Args() (args []string, err error) {
	f.set.VisitAll(func(flag *pflag.Flag) {
		if !flag.Changed {
			return
		}
		for _, value := range values(flag) {
			if err == nil && (flag.Name == "key" || flag.Name == "cache-dir") {
				value, err = filepath.Abs(value)
			}
			args = append(args, "--"+flag.Name, value)
		}
	})
	return args, err
}

// Host returns the host to answer for.
func (f *Flags) Host() (string, error) {
	host, err := api.ParseHost(f.host)
	return host, about("host", err)
}

// Serves reports whether a request for this protocol and host is the helper's to answer.
func (f *Flags) Serves(protocol, host string) (bool, error) {
	ours, err := f.Host()
	if err != nil {
		return false, err
	}
	theirs, err := api.ParseHost(host)
	return err == nil && protocol == "https" && theirs == ours, nil
}

// Check reports the first flag with a bad value.
func (f *Flags) Check() error {
	_, err := f.parse()
	return err
}

func (f *Flags) parse() (s Settings, err error) {
	s = Settings{AppID: f.appID, KeyFile: f.key, InstallationID: f.installationID, MinLifetime: f.minLifetime, CacheDir: f.cacheDir}
	if err = f.checkRanges(); err != nil {
		return s, err
	}
	if s.Host, err = f.Host(); err != nil {
		return s, err
	}
	if s.API, err = api.ParseBase(cmp.Or(f.apiURL, api.BaseFor(s.Host))); err != nil {
		return s, about("api-url", err)
	}
	s.Permissions, err = api.ParsePermissions(f.permissions)
	return s, about("permission", err)
}

// Settings checks the flags and fills in defaults. It leaves the App's ID optional.
func (f *Flags) Settings() (Settings, error) {
	settings, err := f.parse()
	if err == nil && settings.CacheDir == "" {
		settings.CacheDir, err = defaultCacheDir()
	}
	return settings, err
}

// AppSettings is Settings for a command that acts as the App.
func (f *Flags) AppSettings() (Settings, error) {
	settings, err := f.Settings()
	if err == nil && settings.AppID == "" {
		err = errors.New("--app-id is missing; the App's settings show its ID")
	}
	return settings, err
}

func (f *Flags) checkRanges() error {
	// An unset shell variable must not select a default.
	for _, name := range []string{"app-id", "key", "api-url", "cache-dir"} {
		if flag := f.set.Lookup(name); flag.Changed && flag.Value.String() == "" {
			return about(name, errors.New("it is empty"))
		}
	}
	switch {
	case f.Given("installation-id") && f.installationID <= 0:
		return about("installation-id", errors.New("it must be a positive number"))
	case f.minLifetime < 0 || f.minLifetime >= time.Hour:
		return about("min-lifetime", errors.New("it must be from 0 to under 1h, since a token lives for one hour"))
	case f.appID != "":
		return about("app-id", api.CheckAppID(f.appID))
	}
	return nil
}

func defaultCacheDir() (string, error) {
	dir, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("no place for the cache: %w; give --cache-dir", err)
	}
	return filepath.Join(dir, Program), nil
}

func about(flag string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("--%s: %w", flag, err)
}
