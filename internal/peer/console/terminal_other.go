//go:build !unix

package console

func ignoreTerminal() {}
