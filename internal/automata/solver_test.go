package automata_test

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/automata"
	"git-update-hook/refmatch"
)

func partition(t *testing.T, domain *automata.Domain, terms ...automata.Term) (classes []automata.Class) {
	t.Helper()
	require.NoError(t, automata.NewSolver(automata.DefaultWork).Partition(domain, terms, func(c automata.Class) error {
		classes = append(classes, c)
		return nil
	}))
	return classes
}

func randomExpr(r *rand.Rand, depth int) string {
	if depth == 0 {
		simple := []string{"a", "b", "/", "é", ".", ".*", "[^/]", "[a-c]", "(?i:b)", `\b`, "^", "$"}
		return simple[r.IntN(len(simple))]
	}
	forms := []string{"%s%s", "%s%s", "(?:%s|%s)", "(?:%s)*%s", "%s(?:%s)?"}
	return fmt.Sprintf(forms[r.IntN(len(forms))], randomExpr(r, depth-1), randomExpr(r, depth-1))
}

// namesUpTo lists every name of one to most parts.
func namesUpTo(most int, parts ...string) []string {
	names := slices.Clone(parts)
	if most > 1 {
		for _, start := range namesUpTo(most-1, parts...) {
			for _, part := range parts {
				names = append(names, start+part)
			}
		}
	}
	return names
}

func TestPartitionAgreesWithRegexp(t *testing.T) {
	names := namesUpTo(4, "a", "b", "B", "/", "é")
	for seed := range uint64(100) {
		r := rand.New(rand.NewPCG(seed, 1))
		var terms []automata.Term
		var exprs []*regexp.Regexp
		for range 1 + r.IntN(4) {
			term := automata.Term{Folder: []string{"", "", "a/"}[r.IntN(3)], Expr: randomExpr(r, 2)}
			terms, exprs = append(terms, term), append(exprs, regexp.MustCompile(`\A(?s:`+term.Expr+`)\z`))
		}
		matching := func(name string) (found []int) {
			for i, term := range terms {
				if rest, ok := strings.CutPrefix(name, term.Folder); ok && exprs[i].MatchString(rest) {
					found = append(found, i)
				}
			}
			return found
		}
		examples := map[string][]rune{}
		for _, c := range partition(t, automata.Texts, terms...) {
			require.Equal(t, matching(c.Example), c.Terms, "%q in %v", c.Example, terms)
			require.NotContains(t, examples, fmt.Sprint(c.Terms), "a class comes twice in %v", terms)
			examples[fmt.Sprint(c.Terms)] = []rune(c.Example)
		}
		for _, name := range names {
			if example := examples[fmt.Sprint(matching(name))]; example == nil || len(example) > len([]rune(name)) {
				t.Fatalf("the class of %q has the example %q in %v", name, string(example), terms)
			}
		}
	}
}

func TestRefsHoldsJustTheValidRefs(t *testing.T) {
	var terms []automata.Term
	var want, got []string
	for _, rest := range namesUpTo(3, "a", "/", ".", ".lock", "@", "{", "~", " ", "é") {
		name := "refs/" + rest
		terms = append(terms, automata.Term{Folder: name, Focus: true})
		if refmatch.ValidRef(name) {
			want = append(want, name)
		}
	}
	for _, c := range partition(t, automata.Refs, terms...) {
		got = append(got, c.Example)
	}
	assert.ElementsMatch(t, want, got)
}

func TestExamplesAreShortAndReadable(t *testing.T) {
	assert.Equal(t, []automata.Class{{"x", nil}, {"a", []int{0}}, {"b", []int{1}}, {"ab", []int{0, 1}}},
		partition(t, automata.Texts, automata.Term{Expr: "a.*"}, automata.Term{Expr: ".*b"}))
	assert.Equal(t, []automata.Class{{"/x", nil}}, partition(t, automata.Paths))
	assert.Empty(t, partition(t, automata.Users, automata.Term{Expr: "a/b", Focus: true}))
}

func TestASegmentEndsAtTheNextSlash(t *testing.T) {
	second := automata.Term{Folder: "d/", Skip: 1, Expr: "a.*n", Segment: true}
	for name, want := range map[string][]int{"d/x/ann": {0, 1}, "d/x/ann/y": {0, 1}, "d/ann": {1}, "d/x/a/n": {1}, "d/x/y/ann": {1}} {
		assert.Equal(t, []automata.Class{{name, want}}, partition(t, automata.Texts, second, automata.Term{Folder: name, Focus: true}))
	}
}

func TestTheLimitNamesTheCostliestTerm(t *testing.T) {
	terms := []automata.Term{{Expr: "b.*"}, {Expr: ".*a.{30}"}}
	err := automata.NewSolver(100_000).Partition(automata.Texts, terms, func(automata.Class) error { return nil })
	require.ErrorIs(t, err, automata.ErrLimit)
	assert.Equal(t, &automata.LimitError{Term: 1}, err)
}
