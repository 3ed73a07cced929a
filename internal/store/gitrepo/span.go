package gitrepo

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// MaxCommits is the most commits that one update may bring to be judged.
const MaxCommits = 100_000

// A Span is the commits that some tips reach and some known commits do not.
// Git ends that walk by commit dates, so where those are skewed it holds
// more, never fewer; RemoveReachable takes them out.
type Span struct {
	repo    *Repo
	known   []ID
	commits map[ID]spanned
	// firstParent makes the span one first-parent line, which also ends where it meets those of lines.
	firstParent bool
	lines       []ID
	sure        map[ID]bool // known does not reach these
}

type spanned struct {
	position int
	parents  []ID
}

// Span lists what tips bring. They may be tags, trees or blobs too.
func (r *Repo) Span(ctx context.Context, known []ID, tips ...ID) (*Span, error) {
	s, err := r.list(ctx, known, tips, "--max-count="+strconv.Itoa(MaxCommits+1))
	if err != nil {
		return nil, err
	}
	return s, s.checkSize()
}

// FirstParents lists at most a number of commits on a tip's first-parent line. It ends at the history
// of known, and at the first-parent lines of lines: what those merged does not count.
func (r *Repo) FirstParents(ctx context.Context, known, lines []ID, tip ID, most int) (*Span, error) {
	options := []string{"--first-parent", "--max-count=" + strconv.Itoa(most)}
	s, err := r.list(ctx, slices.Concat(known, lines), []ID{tip}, options...)
	if err != nil {
		return nil, err
	}
	end := tip
	for s.Has(end) && len(s.Parents(end)) > 0 {
		end = s.Parents(end)[0]
	}
	// Git's --exclude-first-parent-only would do the rest, but it also leaves out
	// a second parent if the walk has met the first one before.
	if len(lines) > 0 && !s.Has(end) && !slices.Contains(lines, end) {
		var onLines []ID
		p := r.wholeHistory(ctx, "rev-list", "--first-parent", "--stdin")
		p.Stdin = strings.NewReader(asLines("", lines))
		met, err := p.lines(func(line string) bool {
			onLines = append(onLines, ID(line))
			return ID(line) != end
		})
		if err != nil {
			return nil, err
		}
		if !met {
			if s, err = r.list(ctx, known, []ID{tip}, options...); err != nil {
				return nil, err
			}
			s.Drop(onLines)
		}
	}
	s.firstParent, s.known, s.lines = true, known, lines
	return s, s.checkSize()
}

func (s *Span) checkSize() error {
	if len(s.commits) > MaxCommits {
		return fmt.Errorf("the update brings more than the limit of %d commits; push older ones first", MaxCommits)
	}
	return nil
}

func (r *Repo) list(ctx context.Context, known, tips []ID, options ...string) (*Span, error) {
	p := r.wholeHistory(ctx, slices.Concat([]string{"rev-list", "--parents"}, options, []string{"--stdin"})...)
	p.Stdin = strings.NewReader(asLines("", tips) + asLines("^", known))
	out, err := p.output()
	if err != nil {
		return nil, err
	}
	s := &Span{repo: r, known: known, commits: map[ID]spanned{}, sure: map[ID]bool{}}
	for line := range strings.Lines(out) {
		ids, err := parseIDs(line)
		if err != nil || len(ids) == 0 {
			return nil, fmt.Errorf("git rev-list: unexpected answer %.200q", line)
		}
		s.commits[ids[0]] = spanned{len(s.commits), ids[1:]}
	}
	return s, nil
}

// ShortSpan returns what a tip brings if that is a few commits in a row on top
// of old, or nothing, and it can tell so without Git. Otherwise it returns nil.
func (r *Repo) ShortSpan(old, tip ID) *Span {
	if s := r.row(old, tip); s != nil || !r.provesAncestor(tip, old) {
		return s
	}
	return r.row(old, old) // a rewind
}

func (r *Repo) row(old, tip ID) *Span {
	const most = 64
	s := &Span{repo: r, known: []ID{old}, commits: map[ID]spanned{}, sure: map[ID]bool{}}
	for tip != old {
		commit := r.localCommit(tip)
		if commit == nil || len(commit.Parents) != 1 || len(s.commits) == most || r.IsShallow() {
			return nil
		}
		s.commits[tip], tip = spanned{len(s.commits), commit.Parents}, commit.Parents[0]
	}
	return s
}

func asLines(prefix string, ids []ID) string {
	var lines strings.Builder
	for _, id := range ids {
		lines.WriteString(prefix + string(id) + "\n")
	}
	return lines.String()
}

// From lists the span's commits that one tip reaches. The newest come first,
// which is also the order in which a pack's deltas apply.
func (s *Span) From(tip ID) []ID {
	var ids []ID
	seen := map[ID]bool{}
	reach := func(id ID) {
		if s.Has(id) && !seen[id] {
			seen[id], ids = true, append(ids, id)
		}
	}
	reach(tip)
	for i := 0; i < len(ids); i++ {
		for _, parent := range s.commits[ids[i]].parents {
			reach(parent)
		}
	}
	slices.SortFunc(ids, func(a, b ID) int { return s.commits[a].position - s.commits[b].position })
	return ids
}

// Parents returns the parents of one of the span's commits.
func (s *Span) Parents(id ID) []ID { return s.commits[id].parents }

// Has reports whether a commit is in the span.
func (s *Span) Has(id ID) bool {
	_, ok := s.commits[id]
	return ok
}

// Known returns the tips that the span leaves out.
func (s *Span) Known() []ID { return slices.Concat(s.known, s.lines) }

// Edge returns the parents of the given commits that are not in the span.
func (s *Span) Edge(ids []ID) []ID {
	var edge []ID
	seen := map[ID]bool{}
	for _, id := range ids {
		for i, parent := range s.commits[id].parents {
			if (i == 0 || !s.firstParent) && !s.Has(parent) && !seen[parent] {
				seen[parent], edge = true, append(edge, parent)
			}
		}
	}
	return edge
}

// Drop takes out what From has listed, as settled.
func (s *Span) Drop(ids []ID) {
	for _, id := range ids {
		delete(s.commits, id)
	}
}

// RemoveReachable makes sure that known reaches none of what From has listed, and
// reports whether that took anything out. If it reaches one, it reaches one
// of the oldest, so the walk over all history is rarely needed.
func (s *Span) RemoveReachable(ctx context.Context, ids []ID) (bool, error) {
	const mostAsked = 20
	oldest := slices.DeleteFunc(slices.Clone(ids), func(id ID) bool {
		return s.sure[id] || slices.ContainsFunc(s.commits[id].parents, s.Has)
	})
	suspect := len(oldest) > mostAsked || s.firstParent
	for i := 0; i < len(oldest) && !suspect; i++ {
		var err error
		if suspect, err = s.knownReaches(ctx, oldest[i]); err != nil {
			return false, err
		}
		s.sure[oldest[i]] = !suspect
	}
	if !suspect {
		return false, nil
	}
	p := s.repo.wholeHistory(ctx, "rev-list", "--stdin")
	p.Stdin = strings.NewReader(asLines("", s.known))
	out, err := p.output()
	if err != nil {
		return false, err
	}
	if s.firstParent {
		p = s.repo.wholeHistory(ctx, "rev-list", "--first-parent", "--stdin")
		p.Stdin = strings.NewReader(asLines("", s.lines))
		more, err := p.output()
		if err != nil {
			return false, err
		}
		out += more
	}
	before := len(s.commits)
	for id := range strings.FieldsSeq(out) {
		delete(s.commits, ID(id))
	}
	for id := range s.commits {
		s.sure[id] = true
	}
	return len(s.commits) < before, nil
}

func (s *Span) knownReaches(ctx context.Context, id ID) (bool, error) {
	for chunk := range slices.Chunk(s.known, 1000) { // a command line has a limit
		args := []string{"merge-base", "--all", string(id)}
		for _, known := range chunk {
			args = append(args, string(known))
		}
		out, _, err := s.repo.wholeHistory(ctx, args...).answer()
		if err != nil && ctx.Err() != nil {
			return false, err
		} else if err != nil || strings.Contains(out, string(id)) { // merge-base cannot take a tag of a tree
			return true, nil
		}
	}
	return false, nil
}
