package refmatch_test

import (
	"fmt"
	"log"

	"git-update-hook/refmatch"
)

func must(pattern *refmatch.Pattern, err error) *refmatch.Pattern {
	if err != nil {
		log.Fatal(err)
	}
	return pattern
}

func ExampleGlob() {
	own := must(refmatch.Glob("dev/$USER/**")).Under("refs/heads/")
	fmt.Println(own.Match("refs/heads/dev/ann/idea", refmatch.Vars{User: "ann"}))
	fmt.Println(own.Match("refs/heads/dev/ann/idea", refmatch.Vars{User: "a.n"})) // a name is never a pattern
	// Output:
	// true
	// false
}

func ExampleSearch() {
	fmt.Println(must(refmatch.Search(`JIRA-\d+`)).Match("Fix the build (JIRA-12)", refmatch.Vars{}))
	fmt.Println(must(refmatch.RE2(`JIRA-\d+`)).Match("Fix the build (JIRA-12)", refmatch.Vars{})) // this must match the whole text
	// Output:
	// true
	// false
}

func ExampleOverlap() {
	fmt.Println(refmatch.Overlap(must(refmatch.Glob("refs/tags/v*")), must(refmatch.Basic("refs/tags/.*-rc")), refmatch.Vars{}))
	// Output: true refs/tags/v-rc <nil>
}

func ExampleContains() {
	fmt.Println(refmatch.Contains(must(refmatch.Glob("refs/heads/rel/*")), must(refmatch.RE2("refs/heads/rel/(1|1/fix)")), refmatch.Vars{}))
	// Output: false refs/heads/rel/1/fix <nil>
}
