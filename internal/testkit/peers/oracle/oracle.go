// Package oracle asks gitolite and a converted policy the same questions.
package oracle

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"git-update-hook/internal/admin/convert"
	"git-update-hook/internal/testkit/peers"
	"git-update-hook/policy"
)

// A Comparison is of the live conf of one scratch installation.
type Comparison struct {
	Gitolite    peers.Gitolite
	Users, Refs []string
	// NewRepos are names that each user tries to create. The first who may does so.
	NewRepos []string

	Result            convert.Result
	Verdicts, Allowed int
	Created           int
	// Wider has what only the policy allows, and Narrower what only gitolite does.
	Wider, Narrower []string

	policy *policy.Policy
}

// Run converts the conf and compares the answers, for the repositories on disk and then for new ones.
func (c *Comparison) Run() error {
	conf := filepath.Join(c.Gitolite.Home, ".gitolite", "conf", "gitolite.conf")
	account, err := convert.ReadGitoliteAccount(conf)
	if err != nil {
		return err
	}
	if c.Result, err = convert.GitolitePreview(conf); err != nil {
		return err
	}
	if c.policy, err = policy.ParseYAML(policy.File{Name: "converted", Data: []byte(c.Result.YAML)}, nil); err != nil {
		return err
	}
	repos := slices.Sorted(maps.Keys(account.Repos))
	created, err := c.create(slices.Compact(slices.Sorted(slices.Values(slices.Concat(repos, c.NewRepos)))))
	if err != nil {
		return err
	}
	var questions []policy.Request
	for _, repo := range append(repos, created...) {
		for _, user := range c.Users {
			questions = append(questions, policy.Request{Repo: repo, User: user, Action: policy.Read})
			for _, ref := range c.Refs {
				for _, action := range policy.ActionsOn(ref).List() {
					questions = append(questions, policy.Request{Repo: repo, User: user, Action: action, Ref: ref})
				}
			}
		}
	}
	_, err = c.compare(questions)
	return err
}

// create makes the repositories that both sides let someone create, and returns their names.
func (c *Comparison) create(names []string) (created []string, err error) {
	var questions []policy.Request
	for _, repo := range names {
		for _, user := range c.Users {
			questions = append(questions, policy.Request{Repo: repo, User: user, Action: policy.Create})
		}
	}
	agreed, err := c.compare(questions)
	if err != nil {
		return nil, err
	}
	for _, q := range agreed {
		if slices.Contains(created, q.Repo) {
			continue
		}
		if err := c.Gitolite.AddRepo(q.Repo, q.User, ""); err != nil {
			return nil, err
		}
		created = append(created, q.Repo)
	}
	c.Created = len(created)
	return created, nil
}

// compare returns the questions to which both say yes.
func (c *Comparison) compare(questions []policy.Request) (agreed []policy.Request, err error) {
	questions = slices.DeleteFunc(questions, func(q policy.Request) bool { return policy.CheckRepoName(q.Repo) != nil })
	answers, err := c.ask(questions)
	if err != nil {
		return nil, err
	}
	for i, q := range questions {
		decision, err := policy.Decide(c.policy, q)
		if err != nil {
			return nil, err
		}
		c.Verdicts++
		switch theirs := answers[i] == "yes"; {
		case theirs && decision.Allowed:
			c.Allowed++
			agreed = append(agreed, q)
		case theirs:
			c.Narrower = append(c.Narrower, spell(q))
		case decision.Allowed:
			c.Wider = append(c.Wider, spell(q))
		}
	}
	return agreed, nil
}

func spell(q policy.Request) string {
	return strings.TrimSpace(strings.Join([]string{q.Repo, q.User, string(q.Action), q.Ref}, " "))
}

// asker calls the function behind "gitolite access", which itself takes one ref and one
// creator for each start of Perl. A push must pass gitolite's shell first, and then its hook.
// Creating counts only for those who could then read: here it is a push that creates.
const asker = `
use lib $ENV{GL_LIBDIR};
use Gitolite::Rc;
use Gitolite::Conf::Load;
my (%letters, %shell);
sub may { access(@_) !~ /DENIED/ }
while (my $line = <STDIN>) {
	my ($repo, $user, $action, $ref) = split ' ', $line;
	$ENV{GL_USER} = $user;
	my $yes;
	if ($ref) {
		$letters{$repo} //= {update => 'W', force => '+',
			create => option($repo, 'CREATE_IS_C') ? 'C' : 'W', delete => option($repo, 'DELETE_IS_D') ? 'D' : '+'};
		$yes = ($shell{"$repo $user"} //= may($repo, $user, 'W', 'any')) && may($repo, $user, $letters{$repo}{$action}, $ref);
	} elsif ($action eq 'read') {
		$yes = may($repo, $user, 'R', 'any');
	} elsif (may($repo, $user, '^C', 'any')) {
		my $folder = "$rc{GL_REPO_BASE}/$repo.git";
		require File::Path;
		File::Path::make_path("$folder/hooks");
		symlink("$rc{GL_ADMIN_BASE}/hooks/common/update", "$folder/hooks/update") or die $!;
		Gitolite::Common::_print("$folder/gl-creator", $user);
		$yes = system('/usr/share/gitolite3/commands/access', '-q', $repo, $user, 'R', 'any') == 0;
		File::Path::remove_tree($folder);
	}
	print $yes ? "yes\n" : "no\n";
}`

func (c *Comparison) ask(questions []policy.Request) ([]string, error) {
	var input, complaints strings.Builder
	for _, q := range questions {
		input.WriteString(spell(q) + "\n")
	}
	cmd := exec.Command("perl", "-e", asker)
	cmd.Dir, cmd.Env = c.Gitolite.Home, append(c.Gitolite.HookEnv("", ""), "PATH="+os.Getenv("PATH"))
	cmd.Stdin, cmd.Stderr = strings.NewReader(input.String()), &complaints
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("asking gitolite: %w: %s", err, complaints.String())
	}
	answers := strings.Fields(string(out))
	if len(answers) != len(questions) {
		return nil, fmt.Errorf("gitolite gave %d answers to %d questions", len(answers), len(questions))
	}
	return answers, nil
}
