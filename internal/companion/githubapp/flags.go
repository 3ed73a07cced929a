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
	set         *pflag.FlagSet
	typed       Settings // not yet checked, and without defaults
	permissions []string
}

// AddFlags defines the flags in set.
func AddFlags(set *pflag.FlagSet) *Flags {
	f := &Flags{set: set}
	set.StringVar(&f.typed.AppID, "app-id", "", "the App's numeric `ID` or its client ID")
	set.StringVar(&f.typed.KeyFile, "key", "", "the `FILE` with the App's private key (default: the text of $"+KeyVariable+")")
	set.StringVar(&f.typed.Host, "host", "github.com", "the `HOST[:PORT]` to give tokens for")
	set.StringVar(&f.typed.API, "api-url", "", "the base `URL` of the REST API (default: derived from the host)")
	set.Int64Var(&f.typed.InstallationID, "installation-id", 0, "use only the installation with this `ID`, and all of it when Git sends no path")
	set.StringArrayVar(&f.permissions, "permission", nil, "ask for `NAME=LEVEL` instead of what Git needs; may be repeated")
	set.DurationVar(&f.typed.MinLifetime, "min-lifetime", 10*time.Minute, "replace a cached token that has less than this `DURATION` left")
	set.StringVar(&f.typed.CacheDir, "cache-dir", "", "keep tokens in `DIR` (default: "+Program+" in the user's cache directory)")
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
			if flag.Name == "key" || flag.Name == "cache-dir" {
				path, absErr := filepath.Abs(value)
				value, err = path, cmp.Or(err, absErr)
			}
			args = append(args, "--"+flag.Name, value)
		}
	})
	return args, err
}

// Host returns the host to give tokens for.
func (f *Flags) Host() (string, error) {
	host, err := api.ParseHost(f.typed.Host)
	return host, flagError("host", err)
}

// Serves reports whether a request for this protocol and host gets a token.
func (f *Flags) Serves(protocol, host string) (bool, error) {
	ours, err := f.Host()
	if err != nil {
		return false, err
	}
	theirs, _ := api.ParseHost(host) // empty for a malformed host, which is not ours
	return protocol == "https" && theirs == ours, nil
}

// Parse checks the flags, and reports the first with a bad value.
func (f *Flags) Parse() (s Settings, err error) {
	s = f.typed
	if err = f.checkRanges(); err != nil {
		return s, err
	}
	if s.Host, err = f.Host(); err != nil {
		return s, err
	}
	if s.API, err = api.ParseBase(cmp.Or(f.typed.API, api.BaseFor(s.Host))); err != nil {
		return s, flagError("api-url", err)
	}
	s.Permissions, err = api.ParsePermissions(f.permissions)
	return s, flagError("permission", err)
}

// Settings checks the flags and fills in defaults. It leaves the App's ID optional.
func (f *Flags) Settings() (Settings, error) {
	settings, err := f.Parse()
	if err != nil || settings.CacheDir != "" {
		return settings, err
	}
	dir, err := os.UserCacheDir()
	if err != nil {
		return settings, fmt.Errorf("no place for the cache: %w; give --cache-dir", err)
	}
	settings.CacheDir = filepath.Join(dir, Program)
	return settings, nil
}

// AppSettings is Settings for a command that acts as the App.
func (f *Flags) AppSettings() (Settings, error) {
	settings, err := f.Settings()
	if err != nil {
		return settings, err
	}
	if settings.AppID == "" {
		return settings, errors.New("--app-id is missing; the App's settings show its ID")
	}
	return settings, nil
}

func (f *Flags) checkRanges() error {
	// An unset shell variable must not select a default.
	for _, name := range []string{"app-id", "key", "api-url", "cache-dir"} {
		if flag := f.set.Lookup(name); flag.Changed && flag.Value.String() == "" {
			return flagError(name, errors.New("it is empty"))
		}
	}
	switch {
	case f.Given("installation-id") && f.typed.InstallationID <= 0:
		return flagError("installation-id", errors.New("it must be a positive number"))
	case f.typed.MinLifetime < 0 || f.typed.MinLifetime >= time.Hour:
		return flagError("min-lifetime", errors.New("it must be from 0 to under 1h, since a token lives for one hour"))
	case f.typed.AppID != "":
		return flagError("app-id", api.CheckAppID(f.typed.AppID))
	}
	return nil
}

func flagError(flag string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("--%s: %w", flag, err)
}
