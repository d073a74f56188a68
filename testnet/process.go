package testnet

import (
	"bytes"
	"encoding/gob"
	"errors"
	"io"
	"os"
	"os/exec"
	"strings"
)

// process is a running peer, as the supervisor holds it.
type process struct {
	role    int
	command *exec.Cmd
	orders  orderBox
	ended   chan struct{}
	// dismissed says that its end is expected.
	dismissed bool
}

// news is a bulletin from a process or, last of all, word of its end.
type news struct {
	from     *process
	bulletin *bulletin
}

// launch starts a copy of this program as a peer. The caller must keep reading
// inbox until it hears of the end.
func launch(name string, b briefing, logPath string, inbox chan<- news) (*process, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	log, err := os.OpenFile(logPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	command := exec.Command(self, peerCommand, peerFlag+name)
	command.Stderr, command.SysProcAttr = log, peerAttributes()
	stdin, err := command.StdinPipe()
	if err != nil {
		return nil, err
	}
	stdout, err := command.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := command.Start(); err != nil {
		return nil, err
	}
	p := &process{role: b.Role, command: command, orders: newOrderBox(), ended: make(chan struct{})}
	go p.instruct(stdin, b)
	go p.listen(stdout, inbox)
	return p, nil
}

func (p *process) instruct(stdin io.Writer, b briefing) {
	encoder := gob.NewEncoder(stdin)
	// A write fails only if the peer has ended, which listen will notice.
	for err := encoder.Encode(b); err == nil; {
		select {
		case o := <-p.orders:
			err = encoder.Encode(o)
		case <-p.ended:
			return
		}
	}
}

func (p *process) listen(stdout io.Reader, inbox chan<- news) {
	for decoder := gob.NewDecoder(stdout); ; {
		b := new(bulletin)
		if err := decoder.Decode(b); err != nil {
			if !errors.Is(err, io.EOF) {
				p.kill()
			}
			break
		}
		inbox <- news{p, b}
	}
	_ = p.command.Wait() // the outcome is in ProcessState
	close(p.ended)
	inbox <- news{from: p}
}

func (p *process) kill() {
	_ = p.command.Process.Kill() // fails only if it has ended
}

// lastWords returns the end of a peer's log, from the panic if there was one.
func lastWords(logPath string) string {
	const most = 600
	log, _ := os.ReadFile(logPath)
	start := bytes.LastIndex(log, []byte("panic: "))
	if start < 0 {
		start = max(0, len(log)-most)
	}
	return strings.TrimSpace(string(log[start:min(start+most, len(log))]))
}

func (p *process) dismiss() {
	p.dismissed = true
	p.kill()
}

func (p *process) signal(signal os.Signal) error {
	if signal == nil {
		return errors.New("this system cannot pause a process: use kill and restart")
	}
	return p.command.Process.Signal(signal)
}
