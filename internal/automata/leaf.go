package automata

import (
	"encoding/binary"
	"math"
	"regexp/syntax"
	"slices"
	"unicode/utf8"
)

// A leaf is the state of one term.
type leaf struct {
	term    int
	at      int      // bytes of Folder, and then slashes of Skip, that are behind it
	waiting []uint32 // instructions that wait for the next character
	last    rune     // stands for the character before, if the program asks
	settled bool     // the segment has matched, so all that follows does
}

// textEdge stands for the start or the end of the text.
const textEdge = -1

// enter returns a term's state after some bytes of its folder.
func (m *machine) enter(term, at int) state {
	if end := len(m.terms[term].Folder) + m.terms[term].Skip; at < end || m.programs[term] == nil {
		return m.addLeaf(&leaf{term: term, at: at}, at == end)
	}
	return m.running(term, []uint32{uint32(m.programs[term].Start)}, textEdge)
}

func (m *machine) addLeaf(l *leaf, matches bool) state {
	n := node{leaf: l, focus: m.terms[l.term].Focus}
	if matches {
		n.outcome = outcome(l.term + 1)
	}
	m.effort[l.term]++
	m.left -= nodeWork + 2*len(l.waiting)
	return m.add(n)
}

// running returns the state in which a term's program goes on at the given instructions.
func (m *machine) running(term int, next []uint32, last rune) state {
	p := m.programs[term]
	waiting := m.follow(p, next, nil)
	if len(waiting) == 0 {
		return 0
	}
	key := binary.AppendVarint(binary.AppendVarint(nil, int64(term)), int64(last))
	for _, pc := range waiting {
		key = binary.AppendUvarint(key, uint64(pc))
	}
	known, ok := m.leaves[string(key)]
	if !ok {
		matches := slices.ContainsFunc(m.follow(p, waiting, new(syntax.EmptyOpContext(last, textEdge))),
			func(pc uint32) bool { return p.Inst[pc].Op == syntax.InstMatch })
		known = m.addLeaf(&leaf{term: term, at: math.MaxInt, waiting: waiting, last: last}, matches)
		m.leaves[string(key)] = known
	}
	return known
}

// follow takes all steps that read no character. An assertion waits while the context is nil.
func (m *machine) follow(p *program, from []uint32, context *syntax.EmptyOp) []uint32 {
	if len(m.marks) < len(p.Inst) {
		m.marks = make([]bool, len(p.Inst))
	}
	var reached, waiting []uint32
	reach := func(pc uint32) {
		if !m.marks[pc] {
			m.marks[pc], reached = true, append(reached, pc)
		}
	}
	for _, pc := range from {
		reach(pc)
	}
	for i := 0; i < len(reached); i++ {
		switch inst := &p.Inst[reached[i]]; {
		case inst.Op == syntax.InstAlt || inst.Op == syntax.InstAltMatch:
			reach(inst.Out)
			reach(inst.Arg)
		case inst.Op == syntax.InstCapture || inst.Op == syntax.InstNop:
			reach(inst.Out)
		case inst.Op == syntax.InstEmptyWidth && context != nil:
			if syntax.EmptyOp(inst.Arg)&^*context == 0 {
				reach(inst.Out)
			}
		case inst.Op != syntax.InstFail:
			waiting = append(waiting, reached[i])
		}
	}
	for _, pc := range reached {
		m.marks[pc] = false
	}
	m.left -= 4 + len(reached)
	slices.Sort(waiting)
	return waiting
}

func (m *machine) stepLeaf(self state, l *leaf, row []state) {
	switch term := &m.terms[l.term]; {
	case l.settled:
		for i := range row {
			row[i] = self
		}
	case l.at < len(term.Folder):
		r, size := utf8.DecodeRuneInString(term.Folder[l.at:])
		row[m.symbols[r]] = m.enter(l.term, l.at+size)
	case l.at < len(term.Folder)+term.Skip:
		for i := range row {
			row[i] = self
		}
		row[m.symbols['/']] = m.enter(l.term, l.at+1)
	default:
		if m.programs[l.term] != nil {
			m.stepProgram(l, row)
		}
		if slash := m.symbols['/']; term.Segment {
			if row[slash] = 0; m.nodes[self].outcome != 0 {
				row[slash] = m.addLeaf(&leaf{term: l.term, settled: true}, true)
			}
		}
	}
}

func (m *machine) stepProgram(l *leaf, row []state) {
	p := m.programs[l.term]
	var next, before []uint32
	for i, r := range m.alphabet {
		waiting, kind := l.waiting, rune(textEdge)
		if p.asserts {
			waiting, kind = m.follow(p, waiting, new(syntax.EmptyOpContext(l.last, r))), kindOf(r)
		}
		for _, pc := range waiting {
			if inst := &p.Inst[pc]; inst.Op != syntax.InstMatch && inst.MatchRune(r) {
				next = append(next, inst.Out)
			}
		}
		switch {
		case len(next) == 0 || m.left < 0:
		case !p.asserts && slices.Equal(next, before):
			row[i] = row[i-1]
		default:
			row[i] = m.running(l.term, next, kind)
		}
		m.left -= len(waiting) / 2
		next, before = before[:0], next
	}
}

// kindOf returns one character for all that assertions treat alike.
func kindOf(r rune) rune {
	switch {
	case r == '\n':
		return r
	case syntax.IsWordChar(r):
		return 'a'
	}
	return '-'
}
