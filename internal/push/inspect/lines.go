package inspect

import (
	"bytes"
	"slices"

	"git-update-hook/internal/check"
	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/internal/text/decode"
)

// maxScanned is the largest file whose lines are read.
const maxScanned = 1 << 30

func (w *worker) checkMessage(readings ...string) error {
	if !w.readsLines {
		return nil
	}
	var faults faultSet
	for _, text := range readings {
		if err := w.showLines(&check.Lines{Message: true, Text: []byte(text), New: [][2]int{{0, len(text)}}, FirstLine: 1}, &faults); err != nil {
			return err
		}
	}
	w.record(faults)
	return nil
}

// A faultSet holds each fault of one file once, though its parts overlap and it may be read twice.
type faultSet []guard

func (w *worker) showLines(lines *check.Lines, faults *faultSet) error {
	const most = 1000
	pass := w.pass
	pass.Refuse = func(text string) {
		if fault := (guard{check.Guard{Writing: text}, w.check}); !slices.Contains(*faults, fault) && (len(*faults) < most || (*faults)[len(*faults)-1].by != w.check) {
			*faults = append(*faults, fault)
		}
	}
	return each(w, func(c check.OnLines) error { return c.Lines(&pass, lines) })
}

func (w *worker) record(faults faultSet) {
	for _, fault := range faults {
		w.found.add(fault.by, w.offence(w.about, fault.Writing))
	}
}

// checkLines shows the checks the lines of a file that no parent's version has.
func (f *fileChecker) checkLines(change gitrepo.Change) error {
	earlier, err := f.earlier(change)
	if err != nil {
		return err
	}
	earlier = slices.DeleteFunc(earlier, func(e gitrepo.Entry) bool { return !e.IsBlob() })
	if slices.ContainsFunc(earlier, func(e gitrepo.Entry) bool { return e.ID == change.New.ID }) {
		return nil
	}
	size, err := f.repo.Size(f.ctx, change.New.ID)
	if err != nil {
		return err
	} else if size > maxScanned {
		return each(f.worker, func(check.OnLines) error {
			f.pass.Refuse("which is too large to scan: the limit is " + check.Size(maxScanned) + ". An administrator can exempt it with `except: {files: [...]}`")
			return nil
		})
	}
	head, err := f.headOf(change.New.ID)
	if err != nil {
		return err
	}
	var faults faultSet
	// What looks like UTF-16 is read both ways, or two bytes in front would hide plain text.
	for _, asUTF16 := range slices.Compact([]bool{false, decode.UTF16Order(head) != nil}) {
		lines := check.Lines{Path: change.Path, Binary: !asUTF16 && bytes.IndexByte(head, 0) >= 0}
		if err := f.scan(change.New.ID, earlier, asUTF16, lines, &faults); err != nil {
			return err
		}
	}
	if len(faults) > 0 && len(f.parents) == 2 && !f.extent.NarrowsFiles() {
		if clean, err := f.isCleanMerge(change.Path); err != nil || clean {
			return err
		}
	}
	f.record(faults)
	return nil
}

// isCleanMerge covers the old lines that Git carries along where one side has renamed a file and the other has edited it.
func (f *fileChecker) isCleanMerge(path string) (clean bool, err error) {
	if parents := f.about.commit.Parents; f.unmerged == nil {
		f.unmerged, err = f.repo.Unmerged(f.ctx, parents[0], parents[1], f.tree)
	}
	return err == nil && !f.unmerged[path], err
}

func (f *fileChecker) scan(id gitrepo.ID, earlier []gitrepo.Entry, asUTF16 bool, lines check.Lines, faults *faultSet) error {
	if len(earlier) > 0 && !asUTF16 {
		if passes, err := f.editPasses(earlier[0].ID, id, lines); err != nil || passes {
			return err
		}
	}
	if err := f.readOldLines(earlier, asUTF16); err != nil {
		return err
	}
	return f.eachPart(id, asUTF16, func(text []byte, firstLine int) error {
		part := lines
		if part.Text, part.FirstLine, part.New = text, firstLine, f.oldLines.runsOutside(text); len(part.New) == 0 {
			return nil
		}
		return f.showLines(&part, faults)
	})
}

// editPasses is a short cut. If the checks pass more lines than are new, there is no need to know exactly which are.
func (w *worker) editPasses(before, after gitrepo.ID, lines check.Lines) (bool, error) {
	var texts [2][]byte
	for i, id := range []gitrepo.ID{before, after} {
		size, err := w.repo.Size(w.ctx, id)
		if err != nil || size > partSize {
			return false, err
		}
		if texts[i], err = w.repo.Blob(w.ctx, id); err != nil {
			return false, err
		}
	}
	if lines.Text, lines.FirstLine, lines.New = texts[1], 1, changedRuns(texts[0], texts[1]); len(lines.New) == 0 {
		return true, nil
	}
	var faults faultSet
	if err := w.showLines(&lines, &faults); err != nil {
		return false, err
	}
	return len(faults) == 0, nil
}

func (w *worker) readOldLines(earlier []gitrepo.Entry, asUTF16 bool) error {
	sizes, total := make([]int64, len(earlier)), int64(0)
	for i, entry := range earlier {
		var err error
		if sizes[i], err = w.repo.Size(w.ctx, entry.ID); err != nil {
			return err
		}
		total += sizes[i]
	}
	w.oldLines.reset(total)
	for i, entry := range earlier {
		if sizes[i] > maxScanned {
			continue
		}
		err := w.eachPart(entry.ID, asUTF16, func(text []byte, _ int) error {
			w.oldLines.add(text)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
