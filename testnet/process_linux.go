package testnet

import "syscall"

// peerAttributes keeps the terminal's Ctrl-C from peers. A peer ends when its
// standard input does, so if the supervisor dies it only needs waking.
func peerAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGCONT}
}
