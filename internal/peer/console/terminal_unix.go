//go:build unix

package console

import (
	"os/signal"
	"syscall"
)

// ignoreTerminal keeps the process running when its terminal hangs up, a pipe
// loses its reader, or it writes from the background.
func ignoreTerminal() { signal.Ignore(syscall.SIGHUP, syscall.SIGPIPE, syscall.SIGTTOU) }
