package automata

import (
	"maps"
	"slices"
)

// A machine is the joint automaton of some terms, built as far as it is walked.
// A state is a tree of the states of the terms that can still match. Equal
// subtrees are one node, so a step costs only the part that is new.
type machine struct {
	*Solver
	terms      []Term
	programs   []*program // by term; nil for one without Expr
	focused    bool
	alphabet   []rune
	symbols    map[rune]int
	domainRows [domainStates][]uint8

	nodes    []node
	pairs    map[[2]state]state
	leaves   map[string]state
	outcomes []outcomeNode
	unions   map[[2]outcome]outcome
	effort   []int // by term
	marks    []bool
}

// The zero state matches nothing any more.
type state int32

type node struct {
	left, right state
	outcome     outcome
	focus       bool   // a term with Focus can still match
	reached     uint16 // by state of the domain
	leaf        *leaf
	row         []state
}

// An outcome is a set of terms, as a tree like a state. Zero is the empty set,
// and term i alone is i+1.
type outcome int32

type outcomeNode struct {
	left, right outcome
	focus       bool
}

// nodeWork stands for the memory of a node and its place in a map.
const nodeWork = 30

func (s *Solver) newMachine(domain *Domain, terms []Term) (_ *machine, err error) {
	m := &machine{
		Solver: s, terms: terms, programs: make([]*program, len(terms)), symbols: map[rune]int{},
		nodes: []node{{}}, pairs: map[[2]state]state{}, leaves: map[string]state{},
		outcomes: make([]outcomeNode, len(terms)+1), unions: map[[2]outcome]outcome{}, effort: make([]int, max(len(terms), 1)),
	}
	letters := alphabetBuilder{map[rune]bool{}, map[*rune][]rune{}}
	letters.addText(domain.singles + "/")
	for _, set := range domain.sets {
		letters.addSet(set)
	}
	for i, term := range terms {
		letters.addText(term.Folder)
		m.outcomes[i+1].focus, m.focused = term.Focus, m.focused || term.Focus
		if term.Expr != "" {
			if m.programs[i], err = s.compile(term.Expr); err != nil {
				return nil, err
			}
			letters.addProgram(m.programs[i])
		}
	}
	if m.alphabet, err = letters.alphabet(s); err != nil {
		return nil, err
	}
	for symbol, r := range m.alphabet {
		m.symbols[r] = symbol
		for from := domainStart; from < domainStates; from++ {
			m.domainRows[from] = append(m.domainRows[from], domain.step(from, r))
		}
	}
	m.nodes[0].row = make([]state, len(m.alphabet))
	return m, nil
}

// start puts terms that begin alike side by side, as they stop matching at the same characters.
func (m *machine) start() state {
	byPrefix := map[string][]state{}
	for i, term := range m.terms {
		prefix := ""
		if m.programs[i] != nil {
			prefix, _ = m.programs[i].Prefix()
		}
		byPrefix[term.Folder+prefix] = append(byPrefix[term.Folder+prefix], m.enter(i, 0))
	}
	var groups []state
	for _, prefix := range slices.Sorted(maps.Keys(byPrefix)) {
		groups = append(groups, m.join(byPrefix[prefix]))
	}
	return m.join(groups)
}

func (m *machine) join(states []state) state {
	switch len(states) {
	case 0:
		return 0
	case 1:
		return states[0]
	}
	return m.pair(m.join(states[:len(states)/2]), m.join(states[len(states)/2:]))
}

func (m *machine) add(n node) state {
	m.left -= nodeWork
	m.nodes = append(m.nodes, n)
	return state(len(m.nodes) - 1)
}

func (m *machine) pair(a, b state) state {
	if a == 0 || b == 0 {
		return a + b
	}
	both, ok := m.pairs[[2]state{a, b}]
	if !ok {
		left, right := &m.nodes[a], &m.nodes[b]
		both = m.add(node{left: a, right: b, outcome: m.union(left.outcome, right.outcome), focus: left.focus || right.focus})
		m.pairs[[2]state{a, b}] = both
	}
	return both
}

func (m *machine) union(a, b outcome) outcome {
	if a == 0 || b == 0 {
		return a + b
	}
	both, ok := m.unions[[2]outcome{a, b}]
	if !ok {
		both = outcome(len(m.outcomes))
		m.outcomes = append(m.outcomes, outcomeNode{a, b, m.outcomes[a].focus || m.outcomes[b].focus})
		m.unions[[2]outcome{a, b}] = both
	}
	return both
}

func (m *machine) termsOf(out outcome, terms []int) []int {
	m.left--
	if n := m.outcomes[out]; n.left != 0 {
		return m.termsOf(n.right, m.termsOf(n.left, terms))
	} else if out != 0 {
		return append(terms, int(out)-1)
	}
	return terms
}

// row returns where each symbol leads from a state. Once the work is used up
// it leads nowhere, and the next Spend returns the error.
func (m *machine) row(from state) []state {
	n := m.nodes[from]
	if n.row != nil {
		return n.row
	} else if m.Spend(len(m.alphabet)) != nil {
		return m.nodes[0].row
	}
	row := make([]state, len(m.alphabet))
	if n.leaf != nil {
		m.stepLeaf(from, n.leaf, row)
	} else {
		left, right := m.row(n.left), m.row(n.right)
		for i := range row {
			if i > 0 && left[i] == left[i-1] && right[i] == right[i-1] {
				row[i] = row[i-1]
			} else {
				row[i] = m.pair(left[i], right[i])
			}
		}
	}
	m.nodes[from].row = row
	return row
}
