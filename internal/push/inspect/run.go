package inspect

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"git-update-hook/internal/text/escape"
)

// maxOutput bounds what is shown of one program's output.
const maxOutput = 64 << 10

// run calls a program as Git calls an update hook.
func (s *inspection) run(argv []string) (exitCode int, _ error) {
	if s.Output == nil {
		return 0, nil
	}
	program := s.Repo.Path(argv[0])
	if s.Policy.IsServer() {
		if s.Policy.Home == "" {
			_, err := fmt.Fprintln(s.Output, "note: "+escape.Text(argv[0])+" is not checked, as it is on the server")
			return 0, err
		}
		program = filepath.Join(s.Policy.Home, argv[0])
	}
	var output clippedBuffer
	cmd := exec.CommandContext(s.ctx, program, slices.Concat(argv[1:], []string{s.req.Ref, string(s.oldID), string(s.newID)})...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = s.Repo.Dir, &output, &output
	if os.Getenv("GIT_DIR") != "." { // a dry run has no hook's environment to pass on
		cmd.Env = append(cmd.Environ(), "GIT_DIR=.")
	}
	// A group of its own, so that a time-out ends its children too.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	cmd.WaitDelay = time.Second
	err := cmd.Run()
	output.head = []byte(s.Redact(string(output.head)))
	output.show(s.Output)
	if fault, ok := errors.AsType[*fs.PathError](err); ok {
		err = fault.Err
	}
	switch state := cmd.ProcessState; {
	case s.ctx.Err() != nil:
		return 0, fmt.Errorf("%s: %w", argv[0], context.Cause(s.ctx))
	case state == nil:
		return 0, fmt.Errorf("cannot run %s: %w", argv[0], err)
	case !state.Exited():
		return 0, fmt.Errorf("%s: %w", argv[0], err)
	}
	return cmd.ProcessState.ExitCode(), nil
}

type clippedBuffer struct {
	head    []byte
	dropped int
}

func (b *clippedBuffer) Write(data []byte) (int, error) {
	keep := min(len(data), maxOutput-len(b.head))
	b.head, b.dropped = append(b.head, data[:keep]...), b.dropped+len(data)-keep
	return len(data), nil
}

// show escapes the output, which may well quote the pusher's text.
func (b *clippedBuffer) show(w io.Writer) {
	var text strings.Builder
	for line := range strings.Lines(string(b.head)) {
		text.WriteString(escape.Text(strings.ReplaceAll(strings.TrimRight(line, "\r\n"), "\t", "    ")) + "\n")
	}
	if b.dropped > 0 {
		fmt.Fprintf(&text, "(and %d more bytes of output)\n", b.dropped)
	}
	_, _ = io.WriteString(w, text.String())
}
