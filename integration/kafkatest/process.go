package kafkatest

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync"
	"syscall"
	"time"
)

// maxOutputBytes is how much of a process's output is kept, from the end. A heavy test prints some 300,000 verdicts.
const maxOutputBytes = 256 << 20

// Process is a child process that cannot outlive this one.
type Process struct {
	cmd            *exec.Cmd
	stdout, stderr tail
	exited         chan struct{}
}

// Spawn starts a command, and keeps the output that the caller has not claimed.
func Spawn(cmd *exec.Cmd) (*Process, error) {
	p := &Process{cmd: cmd, exited: make(chan struct{})}
	if cmd.Stdout == nil {
		cmd.Stdout = &p.stdout
	}
	if cmd.Stderr == nil {
		cmd.Stderr = &p.stderr
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	cancel, err := atExit(`kill -9 "$1"`, strconv.Itoa(cmd.Process.Pid))
	if err != nil {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
		return nil, err
	}
	go func() {
		_ = cmd.Wait() // the status is in ProcessState
		cancel()
		close(p.exited)
	}()
	return p, nil
}

// PID is the process id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(signal os.Signal) { _ = p.cmd.Process.Signal(signal) }

// Kill is kill -9, and waits for the end.
func (p *Process) Kill() {
	p.Signal(os.Kill)
	<-p.exited
}

// Stop sends SIGTERM and returns the exit status.
func (p *Process) Stop() int {
	p.Signal(syscall.SIGTERM)
	return p.Wait()
}

// Wait returns the exit status, or -1 if the process had to be killed after Patience.
func (p *Process) Wait() int {
	select {
	case <-p.exited:
	case <-time.After(Patience):
		p.Kill()
	}
	return p.cmd.ProcessState.ExitCode()
}

// Exited says whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// State waits for the end of the process, and returns what it used.
func (p *Process) State() *os.ProcessState {
	<-p.exited
	return p.cmd.ProcessState
}

// Output is the standard output so far.
func (p *Process) Output() string { return p.stdout.last(maxOutputBytes) }

// Log is the standard error so far.
func (p *Process) Log() string { return p.stderr.last(maxOutputBytes) }

// LogTail is the end of Log, for a failure message.
func (p *Process) LogTail() string { return p.stderr.last(3000) }

type tail struct {
	mu   sync.Mutex
	text []byte
}

func (t *tail) Write(b []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.text = append(t.text, b...); len(t.text) > 2*maxOutputBytes {
		t.text = bytes.Clone(t.text[len(t.text)-maxOutputBytes:])
	}
	return len(b), nil
}

func (t *tail) last(n int) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return string(t.text[max(0, len(t.text)-n):])
}

// lifelines keeps the pipes of atExit from the garbage collector, which would close them.
var lifelines sync.Map

// atExit runs a shell command when this process ends, even by a panic, a test
// timeout or kill -9: a shell waits for the end of a pipe that only we hold.
func atExit(script, argument string) (cancel func(), err error) {
	shell := exec.Command("sh", "-c", `trap '' INT TERM HUP QUIT; read -r _; `+script, "sh", argument)
	var lifeline io.WriteCloser
	if lifeline, err = shell.StdinPipe(); err != nil {
		return nil, err
	}
	if err := shell.Start(); err != nil {
		return nil, err
	}
	lifelines.Store(shell, lifeline)
	return func() {
		_ = shell.Process.Kill()
		_ = shell.Wait()
		lifelines.Delete(shell)
	}, nil
}

// scratch is a folder that goes when this process does, a moment after its children.
var scratch = sync.OnceValues(func() (string, error) {
	dir, err := os.MkdirTemp("", "ringwatch-kafkatest-")
	if err != nil {
		return "", err
	}
	_, err = atExit(`sleep 1; rm -rf "$1"`, dir)
	return dir, err
})

// startDir is inside the module, wherever a test moves to later.
var startDir, _ = os.Getwd()

// Build compiles ringwatch, once, and returns the path of the binary.
var Build = sync.OnceValues(func() (string, error) {
	dir, err := scratch()
	if err != nil {
		return "", err
	}
	binary := filepath.Join(dir, "ringwatch")
	build := exec.Command("go", "build", "-buildvcs=false", "-o", binary, "ringwatch/services/ringwatch")
	build.Dir = startDir
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building ringwatch: %w\n%s", err, output)
	}
	return binary, nil
})
