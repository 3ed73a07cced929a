package policyfile

import (
	"os"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
	"git-update-hook/policy"
)

const (
	annInYAML = "version: 1\naccess: [{branches: main, who: ann, allow: all}]\n"
	bobInText = "refs/heads/main bob\n"
)

type files map[string]string

// repoWith returns a folder that has the files in info/.
func repoWith(t *testing.T, info files) *gittest.Repo {
	repo := &gittest.Repo{T: t, Dir: gittest.TempDir(t)}
	for name, text := range info {
		repo.Write("info/"+name, text)
	}
	return repo
}

// pushers names those who may update main. Only cy is in the Unix group dev.
func pushers(t *testing.T, l *Loaded) (names []string) {
	for _, user := range []string{"ann", "bob", "cy"} {
		groups := func() ([]string, error) { return map[string][]string{"cy": {"dev"}}[user], nil }
		d, err := policy.Decide(l.Policy, policy.Request{User: user, Ref: "refs/heads/main", Action: policy.Update, UnixGroups: groups})
		require.NoError(t, err)
		if d.Allowed {
			names = append(names, user)
		}
	}
	return names
}

func TestWhichFilesDecide(t *testing.T) {
	for _, c := range []struct {
		info            files
		pushers, unread []string
		warning         string
	}{
		{info: files{YAMLName: annInYAML}, pushers: []string{"ann"}},
		{info: files{UsersName: bobInText}, pushers: []string{"bob"}},
		{info: files{GroupsName: "refs/heads/main dev\n"}, pushers: []string{"cy"}},
		{info: files{YAMLName: "version: 1\n", UsersName: bobInText}, pushers: []string{"bob"}},
		{info: files{YAMLName: annInYAML, UsersName: bobInText}, pushers: []string{"ann"}, unread: []string{"info/allowed-users"}},
		{info: files{YAMLName: "version: 1\n"}, warning: "every push is refused"},
		{info: files{UsersName: bobInText, GroupsName + ".txt": ""}, pushers: []string{"bob"}, warning: "rename it to info/allowed-groups"},
	} {
		l, err := OfRepo(repoWith(t, c.info).Dir)
		require.NoError(t, err, c.info)
		assert.Equal(t, c.pushers, pushers(t, l), c.info)
		assert.Equal(t, c.unread, l.Unread, c.info)
		if c.warning == "" {
			assert.Empty(t, l.Warnings, c.info)
			continue
		}
		require.Len(t, l.Warnings, 1, c.info)
		assert.Contains(t, l.Warnings[0].Message, c.warning)
	}
}

func TestNoPolicy(t *testing.T) {
	_, err := OfRepo(t.TempDir())
	require.ErrorIs(t, err, ErrNoPolicy)
	_, err = LoadAllowed(repoWith(t, files{YAMLName: annInYAML}).Path("info"))
	assert.ErrorContains(t, err, "has neither allowed-users nor allowed-groups")
}

func TestANearlyRightNameIsAnError(t *testing.T) {
	for _, name := range []string{"push-policy.yml", "Push_Policy.yaml", "push-policy.yaml.txt", "push-policy", "push-policy.yaml "} {
		_, err := OfRepo(repoWith(t, files{name: annInYAML, UsersName: bobInText}).Dir)
		assert.EqualError(t, err, "info/"+name+" would not be read; rename it to push-policy.yaml, or remove it")
	}
}

func TestAnUnreadableFileIsNeverPassedOver(t *testing.T) {
	for want, create := range map[string]func(path string) error{
		"no such file or directory": func(path string) error { return os.Symlink("gone", path) },
		"not a regular file":        func(path string) error { return syscall.Mkfifo(path, 0o600) },
		"the file is larger than the limit of 16 MiB": func(path string) error {
			return os.WriteFile(path, make([]byte, 16<<20+1), 0o600)
		},
	} {
		for _, name := range []string{YAMLName, GroupsName} {
			repo := repoWith(t, files{UsersName: bobInText})
			require.NoError(t, create(repo.Path("info/"+name)))
			_, err := OfRepo(repo.Dir)
			assert.EqualError(t, err, "cannot read info/"+name+": "+want)
		}
	}
}

func TestOneFileIsReadByItsNameOrFirstWord(t *testing.T) {
	for name, c := range map[string]struct{ text, pusher string }{
		"next.yml":           {annInYAML, "ann"},
		"draft":              {"# a comment\n\n" + annInYAML, "ann"},
		"old":                {"# see: this\n" + bobInText, "bob"},
		"allowed-groups.new": {"refs/heads/main dev\n", "cy"},
	} {
		l, err := Load(repoWith(t, files{name: c.text}).Path("info/" + name))
		require.NoError(t, err, name)
		assert.Equal(t, []string{c.pusher}, pushers(t, l), name)
	}
}

func TestOneAllowedFileNamesTheOther(t *testing.T) {
	repo := repoWith(t, files{UsersName: bobInText, GroupsName: "refs/heads/main dev\n"})
	l, err := Load(repo.Path("info/" + UsersName))
	require.NoError(t, err)
	assert.Equal(t, []string{"bob"}, pushers(t, l))
	assert.Equal(t, repo.Path("info/"+GroupsName), l.Sibling)
}

func TestAnIncludeStartsWhereALinkLeads(t *testing.T) {
	repo := repoWith(t, files{"rules.yaml": "access: [{branches: main, who: bob, allow: all}]\n"})
	rules := repo.Write("shared/rules.yaml", annInYAML)
	require.NoError(t, os.Symlink(repo.Write("shared/all.yaml", "version: 1\ninclude: rules.yaml\n"), repo.Path("info/"+YAMLName)))
	l, err := OfRepo(repo.Dir)
	require.NoError(t, err)
	assert.Equal(t, []string{"ann"}, pushers(t, l))
	assert.Equal(t, []string{repo.Path("info/" + YAMLName), rules}, l.Paths)
}

func TestACycleShowsThroughALink(t *testing.T) {
	repo := repoWith(t, files{YAMLName: annInYAML + "include: again.yaml\n"})
	require.NoError(t, os.Symlink(YAMLName, repo.Path("info/again.yaml")))
	_, err := OfRepo(repo.Dir)
	assert.ErrorContains(t, err, "cycle")
}
