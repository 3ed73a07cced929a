// Package automata sorts all names of a kind into classes, by the patterns that
// they match. It walks the patterns' joint automaton, so it misses no class and
// finds the shortest name of each.
//
// For the patterns a.* and .*b there are four classes, with the examples x
// (neither), a (the first), b (the second) and ab (both).
package automata

import (
	"errors"
	"regexp/syntax"
	"slices"
)

// DefaultWork is a few seconds' worth. A unit holds about four bytes.
const DefaultWork = 40_000_000

// ErrLimit says that the work ran out before the answer was certain.
var ErrLimit = errors.New("not proven: the work limit was reached")

// A LimitError is ErrLimit, and the term that took the most work.
type LimitError struct{ Term int }

func (e *LimitError) Error() string { return ErrLimit.Error() }
func (e *LimitError) Unwrap() error { return ErrLimit }

// A Term is a set of names: Folder, then a match of Expr.
type Term struct {
	Folder string
	Skip   int    // slashes to pass, with whatever lies before each, between Folder and Expr
	Expr   string // RE2, in which "." matches a newline too
	// Segment shows Expr the name only up to the next slash.
	Segment bool
	// Focus narrows a partition to the names that match a term with this mark.
	Focus bool
}

// A Class is all names that match the same terms.
type Class struct {
	Example string
	Terms   []int // in order
}

// A Solver answers questions until its work is used up.
type Solver struct {
	left     int
	programs map[string]*program
}

// NewSolver returns a solver that may do the given units of work.
func NewSolver(work int) *Solver { return &Solver{work, map[string]*program{}} }

// Spend counts a caller's own work against the limit.
func (s *Solver) Spend(work int) error {
	if s.left -= work; s.left < 0 {
		return ErrLimit
	}
	return nil
}

// Grant raises the limit, for an input that is large rather than hard.
func (s *Solver) Grant(work int) { s.left += work }

// A step is the state that some name leads to, and the last character of the shortest such name.
type step struct {
	state  state
	from   int32
	symbol int32
	domain uint8
}

// Partition visits each class of the domain's names, shortest example first. It
// stops at visit's first error.
func (s *Solver) Partition(domain *Domain, terms []Term, visit func(Class) error) error {
	m, err := s.newMachine(domain, terms)
	if err != nil {
		return err
	}
	start := m.start()
	queue := []step{{state: start, domain: domainStart}}
	m.nodes[start].reached = 1 << domainStart
	seen := map[outcome]bool{}
	for i := 0; i < len(queue); i++ {
		at := queue[i]
		if out := m.nodes[at.state].outcome; domain.accepts(at.domain) && m.outcomes[out].focus == m.focused && !seen[out] {
			seen[out] = true
			class := Class{m.spell(queue, i), m.termsOf(out, nil)}
			slices.Sort(class.Terms)
			if err := visit(class); err != nil {
				return err
			}
		}
		for symbol, next := range m.row(at.state) {
			to, node := m.domainRows[at.domain][symbol], &m.nodes[next]
			if to != domainDead && node.focus == m.focused && node.reached&(1<<to) == 0 {
				node.reached |= 1 << to
				queue = append(queue, step{next, int32(i), int32(symbol), to})
			}
		}
		if s.Spend(10+len(m.alphabet)/8) != nil {
			return &LimitError{slices.Index(m.effort, slices.Max(m.effort))}
		}
	}
	return nil
}

func (m *machine) spell(queue []step, i int) string {
	var name []rune
	for ; i > 0; i = int(queue[i].from) {
		name = append(name, m.alphabet[queue[i].symbol])
	}
	m.left -= len(name)
	slices.Reverse(name)
	return string(name)
}

// A program is a compiled Expr.
type program struct {
	*syntax.Prog
	asserts bool // it has ^, $ or \b
}

func (s *Solver) compile(expr string) (*program, error) {
	if p := s.programs[expr]; p != nil {
		return p, nil
	}
	tree, err := syntax.Parse(expr, syntax.Perl|syntax.DotNL)
	if err != nil {
		return nil, err
	}
	prog, err := syntax.Compile(tree.Simplify())
	if err != nil {
		return nil, err
	}
	s.programs[expr] = &program{prog, slices.ContainsFunc(prog.Inst, func(i syntax.Inst) bool { return i.Op == syntax.InstEmptyWidth })}
	return s.programs[expr], s.Spend(12 * len(prog.Inst))
}
