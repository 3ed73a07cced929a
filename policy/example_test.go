package policy_test

import (
	"fmt"
	"log"

	"git-update-hook/policy"
)

const teamYAML = `version: 1
access:
  - {branches: main, who: alice, allow: all}
  - {branches: dev/$USER/**, who: anyone, allow: all}
protect:
  - {name: mainline, branches: main, block: force, linear-history: true}
`

func ExampleDecide() {
	p, err := policy.ParseYAML(policy.File{Name: "push-policy.yaml", Data: []byte(teamYAML)}, nil)
	if err != nil {
		log.Fatal(err)
	}
	for _, req := range []policy.Request{
		{User: "bob", Ref: "refs/heads/dev/bob/idea", Action: policy.Create},
		{User: "bob", Ref: "refs/heads/main", Action: policy.Update},
		{User: "alice", Ref: "refs/heads/main", Action: policy.Force},
	} {
		d, err := policy.Decide(p, req)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(d.Allowed, d.Reasons[0].Kind, d.Reasons[0].Where())
	}
	// Output:
	// true rule push-policy.yaml:4
	// false no-rule push-policy.yaml
	// false block push-policy.yaml:6
}

// The package reads no repository. Checks on commits stay unchecked unless the request can answer them.
func ExampleDecide_content() {
	p, err := policy.ParseYAML(policy.File{Name: "push-policy.yaml", Data: []byte(teamYAML)}, nil)
	if err != nil {
		log.Fatal(err)
	}
	req := policy.Request{User: "alice", Ref: "refs/heads/main", Action: policy.Update}
	d, _ := policy.Decide(p, req)
	fmt.Println(d.Allowed, d.Unchecked[0].Message)

	req.Inspect = func(*policy.Protection) ([]string, error) { return []string{"commit 1a2b3c is a merge"}, nil }
	d, _ = policy.Decide(p, req)
	fmt.Println(d.Allowed, d.Reasons[0].Message)
	// Output:
	// true protection mainline: linear-history
	// false protection mainline: commit 1a2b3c is a merge
}

func ExampleParseYAML() {
	_, err := policy.ParseYAML(policy.File{Name: "push-policy.yaml", Data: []byte("version: 1\nacess: []\n")}, nil)
	fmt.Println(err)
	// Output: push-policy.yaml:2: unknown key `acess`; did you mean `access`?
}

func ExampleParseAllowed() {
	p, err := policy.ParseAllowed(policy.File{Name: "allowed-users", Data: []byte("refs/heads/master junio\n")}, policy.File{})
	if err != nil {
		log.Fatal(err)
	}
	d, _ := policy.Decide(p, policy.Request{User: "linus", Ref: "refs/heads/master", Action: policy.Update})
	fmt.Println(d.Allowed, d.Reasons[0].Where(), d.Reasons[0].Message)
	// Output: false allowed-users:1 reserves it for junio
}
