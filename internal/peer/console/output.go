package console

import (
	"bufio"
	"fmt"
	"io"
	stdlog "log"
	"os"
	"time"

	golog "github.com/ipfs/go-log/v2"
)

const (
	// outputGrace is how long a process that is ending waits for its output to be read.
	outputGrace = time.Second
	// The log keeps at most maxQueuedLines of maxLine bytes for a slow reader.
	maxQueuedLines = 1024
	maxLine        = 8 << 10
)

// Detach makes the process independent of its terminal and of whoever reads
// its log. Logging then never waits: lines that the reader has no time for are
// dropped and counted. Call it before anything logs, and flush before exiting.
func Detach() (flush func(), err error) {
	ignoreTerminal()
	logging := golog.GetConfig()
	stream := &os.Stderr
	if logging.Stdout && !logging.Stderr {
		stream = &os.Stdout
	}
	// A pipe, because the libraries' loggers accept nothing but a file.
	from, to, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	reader, relayed := *stream, make(chan struct{})
	go func() {
		defer close(relayed)
		relay(reader, from)
	}()
	redirect := func(file *os.File) {
		*stream = file
		stdlog.SetOutput(os.Stderr)
	}
	redirect(to)
	logging.Stdout = logging.Stdout && !logging.Stderr // only one stream is guarded
	golog.SetupLogging(logging)
	return func() {
		redirect(reader)
		_ = to.Close()
		select {
		case <-relayed:
		case <-time.After(outputGrace):
		}
	}, nil
}

// relay copies lines until from ends. It reads on however slow or broken to is.
func relay(to io.Writer, from io.Reader) {
	queue := make(chan string, maxQueuedLines)
	go func() {
		defer close(queue)
		lines, dropped := bufio.NewReaderSize(from, maxLine), 0
		for {
			line, _ := lines.ReadSlice('\n')
			if len(line) == 0 {
				return
			}
			text := string(line)
			if dropped > 0 {
				text = fmt.Sprintf("ccpeer: dropped %d lines of the log, which was not being read\n%s", dropped, line)
			}
			select {
			case queue <- text:
				dropped = 0
			default:
				dropped++
			}
		}
	}()
	for text := range queue {
		_, _ = io.WriteString(to, text)
	}
}

// InBackground starts printing. Its result waits for the end, but not for long.
func InBackground(write func()) (waitBriefly func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		write()
	}()
	return func() {
		select {
		case <-done:
		case <-time.After(outputGrace):
		}
	}
}
