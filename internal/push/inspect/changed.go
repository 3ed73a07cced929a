package inspect

import "bytes"

// changedRuns returns runs of lines that include all those which old does not
// have, and a few more. It reads both texts side by side, which is far quicker
// than hashing every line.
func changedRuns(old, text []byte) (runs [][2]int) {
	const enough, near = 64, 2048 // bytes that mark the place to go on from, and how far to look for it
	for at, misses := 0, 0; ; {
		same := bytes.LastIndexByte(text[at:at+commonPrefix(old, text[at:])], '\n') + 1
		if at, old = at+same, old[same:]; at == len(text) {
			return runs
		} else if same > 0 {
			misses = 0
		}
		misses++
		reach := near
		if misses&(misses-1) == 0 { // look further now and then, in case much was removed
			reach *= misses
		}
		wanted := text[at:endOfLine(text, min(at+enough, len(text)))]
		if i := bytes.Index(old[:min(reach, len(old))], wanted); i > 0 && old[i-1] == '\n' {
			old = old[i:]
			continue
		}
		end := endOfLine(text, at)
		if last := len(runs) - 1; last >= 0 && runs[last][1] == at {
			runs[last][1] = end
		} else {
			runs = append(runs, [2]int{at, end})
		}
		at = end
	}
}

func endOfLine(text []byte, at int) int {
	if i := bytes.IndexByte(text[at:], '\n'); i >= 0 {
		return at + i + 1
	}
	return len(text)
}

func commonPrefix(a, b []byte) (size int) {
	const block = 256
	most := min(len(a), len(b))
	for size+block <= most && bytes.Equal(a[size:size+block], b[size:size+block]) {
		size += block
	}
	for size < most && a[size] == b[size] {
		size++
	}
	return size
}
