package peers

import (
	"math/rand/v2"
	"regexp/syntax"
	"strings"
)

// Sample returns a random text of the form of a regular expression, whatever its \b, ^ and $ say.
// Tests make their tokens with it, so that the repository holds none.
func Sample(rng *rand.Rand, regex string) (string, error) {
	tree, err := syntax.Parse(regex, syntax.Perl)
	if err != nil {
		return "", err
	}
	return sample(rng, tree), nil
}

func sample(rng *rand.Rand, re *syntax.Regexp) string {
	least, most := 1, 1
	switch re.Op {
	case syntax.OpLiteral:
		return string(re.Rune)
	case syntax.OpAnyChar, syntax.OpAnyCharNotNL:
		return string("..,-"[rng.IntN(4)]) // often a dot that lacks its backslash
	case syntax.OpCharClass:
		return sampleOfClass(rng, re.Rune)
	case syntax.OpAlternate:
		return sample(rng, re.Sub[rng.IntN(len(re.Sub))])
	case syntax.OpQuest, syntax.OpStar:
		least = 0
	case syntax.OpPlus:
		most = 8
	case syntax.OpRepeat:
		if least, most = re.Min, min(re.Max, re.Min+20); re.Max < 0 {
			most = least + 20
		}
	default:
	}
	var text strings.Builder
	for range least + rng.IntN(most-least+1) {
		for _, sub := range re.Sub {
			text.WriteString(sample(rng, sub))
		}
	}
	return text.String()
}

func sampleOfClass(rng *rand.Rand, ranges []rune) string {
	var letters []rune
	for i := 0; i < len(ranges); i += 2 {
		for r := ranges[i]; r <= min(ranges[i+1], '~'); r++ {
			if r >= ' ' || r == '\n' {
				letters = append(letters, r)
			}
		}
	}
	if len(letters) == 0 {
		return string(ranges[0])
	}
	return string(letters[rng.IntN(len(letters))])
}
