package leak

// A keywordIndex is an Aho-Corasick automaton over the keywords of all rules.
type keywordIndex struct {
	column [256]uint8 // 0 for a byte that no keyword has
	width  int
	// next has a row for each state, and a state is the offset of its row.
	next []int32
	// rules holds the rules whose keywords end in a state. The last cell of its row says whether there are any.
	rules  map[int32][]int
	always []bool // the rules without keywords
}

func newKeywordIndex(rules []*Rule) *keywordIndex {
	x := &keywordIndex{width: 1, rules: map[int32][]int{}, always: make([]bool, len(rules))}
	letters := 0
	for i, rule := range rules {
		x.always[i] = len(rule.keywords) == 0
		for _, keyword := range rule.keywords {
			letters += len(keyword)
			for _, b := range appendLower(nil, []byte(keyword)) {
				if x.column[b] == 0 {
					x.column[b] = uint8(x.width)
					x.width++
				}
			}
		}
	}
	x.next = make([]int32, x.width+1, (letters+1)*(x.width+1))
	for i, rule := range rules {
		for _, keyword := range rule.keywords {
			x.add(keyword, i)
		}
	}
	x.link()
	return x
}

func (x *keywordIndex) add(keyword string, rule int) {
	state := int32(0)
	for _, b := range appendLower(nil, []byte(keyword)) {
		cell := state + int32(x.column[b])
		if x.next[cell] == 0 {
			x.next[cell] = int32(len(x.next))
			x.next = x.next[:len(x.next)+x.width+1]
		}
		state = x.next[cell]
	}
	x.rules[state] = append(x.rules[state], rule)
}

// link fills each gap in a state's row from the state of its longest suffix.
func (x *keywordIndex) link() {
	type pair struct{ state, suffix int32 }
	for queue := []pair{{}}; len(queue) > 0; queue = queue[1:] {
		state, suffix := queue[0].state, queue[0].suffix
		if ending := append(x.rules[state], x.rules[suffix]...); len(ending) > 0 {
			x.rules[state], x.next[int(state)+x.width] = ending, 1
		}
		for column := range int32(x.width) {
			switch child := x.next[state+column]; {
			case child == 0:
				x.next[state+column] = x.next[suffix+column]
			case state == 0:
				queue = append(queue, pair{child, 0})
			default:
				queue = append(queue, pair{child, x.next[suffix+column]})
			}
		}
	}
}

// mark says for each rule whether to run it on a text, which is in lower case.
func (x *keywordIndex) mark(lower []byte, wanted []bool) {
	copy(wanted, x.always)
	state, next, width := int32(0), x.next, int32(x.width)
	for _, b := range lower {
		if state = next[state+int32(x.column[b])]; next[state+width] != 0 {
			for _, rule := range x.rules[state] {
				wanted[rule] = true
			}
		}
	}
}

// appendLower changes only ASCII letters, so that offsets stay as they are.
func appendLower(to, text []byte) []byte {
	to = append(to, text...)
	added := to[len(to)-len(text):]
	for i, b := range added {
		if b-'A' < 26 {
			b += 'a' - 'A'
		}
		added[i] = b
	}
	return to
}
