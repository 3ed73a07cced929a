// Package policyfile finds policy files on disk and hands them to the parsers.
package policyfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"git-update-hook/policy"
)

// The files of a policy directory.
const (
	YAMLName   = "push-policy.yaml"
	UsersName  = "allowed-users"
	GroupsName = "allowed-groups"
)

// ErrNoPolicy says that a directory holds no policy file.
var ErrNoPolicy = errors.New("there is no policy")

// A Loaded is a policy and where it came from.
type Loaded struct {
	*policy.Policy
	// Paths lists the files that were read.
	Paths []string
	// Unread names the allowed-users and allowed-groups that an access key sets aside.
	Unread []string
	// Sibling is the other of those two files, if just one was asked for.
	Sibling string

	// Home is the account that a server's policy runs in, if it does.
	Home string

	source Source // nil if the files are on disk
	base   string // what the names in messages are relative to
	opened []opened
}

type opened struct {
	name string
	info fs.FileInfo
}

// OfRepo loads the policy in a repository's info directory.
func OfRepo(gitDir string) (*Loaded, error) {
	l := &Loaded{base: gitDir}
	if err := l.loadDir("info"); err != nil {
		return l, err
	} else if l.IsServer() {
		return l, &policy.ParseError{Position: l.Server,
			Message: "`repositories` makes this a server's policy, which a hook cannot enforce; remove the key, or see git-update-hook server setup"}
	}
	return l, nil
}

// Load loads a policy directory or a single policy file.
func Load(path string) (*Loaded, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the policy: %w", err)
	}
	l := &Loaded{}
	if info.IsDir() {
		return l, l.loadDir(path)
	}
	return l, l.loadFile(path)
}

// LoadAllowed is Load for allowed-users and allowed-groups alone.
func LoadAllowed(path string) (*Loaded, error) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return Load(path)
	}
	l := &Loaded{}
	var err error
	if l.Policy, err = l.readAllowed(path); err != nil || l.Policy != nil {
		return l, err
	}
	return l, fmt.Errorf("%s has neither %s nor %s", path, UsersName, GroupsName)
}

// Path returns the path of a file that the policy's positions name.
func (l *Loaded) Path(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(l.base, name)
}

// Beside names a file that the policy file from refers to. If from is a link,
// a relative path starts where the link leads.
func (l *Loaded) Beside(from, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	plain, err := filepath.Abs(l.Path(from))
	if real, linkErr := filepath.EvalSymlinks(plain); err == nil && linkErr == nil && real != plain {
		from = real
	}
	return filepath.Join(filepath.Dir(from), path)
}

func (l *Loaded) loadDir(dir string) error {
	names, err := l.list(dir)
	if err != nil {
		return err
	}
	if slices.Contains(names, YAMLName) {
		file, err := l.read(filepath.Join(dir, YAMLName))
		if err != nil {
			return err
		}
		return l.loadYAML(file)
	}
	if l.Policy, err = l.readAllowed(dir); err != nil || l.Policy != nil {
		return err
	}
	return fmt.Errorf("%w: put one in %s or %s", ErrNoPolicy, filepath.Join(dir, YAMLName), filepath.Join(dir, UsersName))
}

// list fails for a YAML policy that was saved under a slightly wrong name.
// Passing over it would leave its protections off without a word.
func (l *Loaded) list(dir string) ([]string, error) {
	var names []string
	folder, err := os.Open(l.Path(dir))
	if err == nil {
		names, err = folder.Readdirnames(-1)
		_ = folder.Close()
	}
	if errors.Is(err, fs.ErrPermission) { // a directory may be open to look-ups but not to listing
		names = slices.DeleteFunc([]string{YAMLName, "push-policy.yml"}, func(name string) bool {
			_, lookupErr := os.Lstat(l.Path(filepath.Join(dir, name)))
			return errors.Is(lookupErr, fs.ErrNotExist)
		})
		if len(names) < 2 {
			err = nil
		}
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("cannot read the policy: %w", err)
	}
	for _, name := range names {
		plain := strings.TrimSuffix(strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "_", "-"), ".txt")
		if name != YAMLName && (plain == YAMLName || plain == "push-policy.yml" || plain == "push-policy") {
			return nil, fmt.Errorf("%s would not be read; rename it to %s, or remove it", filepath.Join(dir, name), YAMLName)
		}
	}
	return names, nil
}

// loadFile goes by the name, and lets it carry more, as allowed-users.new does.
func (l *Loaded) loadFile(path string) error {
	file, err := l.read(path)
	if err != nil {
		return err
	}
	switch name := strings.ToLower(filepath.Base(path)); {
	case isYAML(name, file.Data):
		return l.loadYAML(file)
	case strings.Contains(name, GroupsName):
		l.Policy, err = policy.ParseAllowed(policy.File{Name: path}, file)
	default:
		l.Policy, err = policy.ParseAllowed(file, policy.File{})
	}
	if other := map[string]string{UsersName: GroupsName, GroupsName: UsersName}[filepath.Base(path)]; other != "" {
		if _, err := os.Lstat(filepath.Join(filepath.Dir(path), other)); err == nil {
			l.Sibling = filepath.Join(filepath.Dir(path), other)
		}
	}
	return err
}

func (l *Loaded) loadYAML(file policy.File) (err error) {
	l.Policy, err = policy.ParseYAML(file, func(from, path string) (policy.File, error) { return l.read(l.Beside(from, path)) })
	if err != nil {
		return err
	}
	if l.IsServer() {
		return l.confine(file)
	}
	dir := filepath.Dir(file.Name)
	if l.Access.File != "" {
		for _, name := range []string{UsersName, GroupsName} {
			if _, err := os.Lstat(l.Path(filepath.Join(dir, name))); err == nil {
				l.Unread = append(l.Unread, filepath.Join(dir, name))
			}
		}
		return nil
	}
	allowed, err := l.readAllowed(dir)
	if allowed == nil {
		l.Access.File = file.Name
		l.Warnings = append(l.Warnings, policy.Reason{Position: l.Access,
			Message: "every push is refused: there is no `access` key, and no " + UsersName + " or " + GroupsName + " beside this file"})
		return err
	}
	l.Rules, l.Access, l.Changes = allowed.Rules, allowed.Access, allowed.Changes
	l.Warnings = append(l.Warnings, allowed.Warnings...)
	return nil
}

// readAllowed returns nil if the directory has neither file.
func (l *Loaded) readAllowed(dir string) (*policy.Policy, error) {
	users, hasUsers, err := l.readOptional(filepath.Join(dir, UsersName))
	if err != nil {
		return nil, err
	}
	groups, hasGroups, err := l.readOptional(filepath.Join(dir, GroupsName))
	if err != nil || !hasUsers && !hasGroups {
		return nil, err
	}
	missing := groups.Name
	if !hasUsers {
		missing, users.Name = users.Name, groups.Name // the rules of the format are put down to the first file
	}
	p, err := policy.ParseAllowed(users, groups)
	if _, txtErr := os.Lstat(l.Path(missing + ".txt")); err == nil && txtErr == nil && hasUsers != hasGroups {
		p.Warnings = append(p.Warnings, policy.Reason{Position: policy.Position{File: missing + ".txt"}, Message: "it is not read; rename it to " + missing})
	}
	return p, err
}
