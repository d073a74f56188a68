package homefile

import (
	"os"
	"os/user"
	"path/filepath"
	"strings"
)

// Resolve reads a path as its author meant it. A leading ~ or ~NAME is a home
// directory, as in a shell, which leaves it alone in --flag=~/x, in quotes and
// in files. Any other relative path starts at base.
//
// A path that exists as written stays as it is: a validator whose votes lie in
// a folder really named ~ must not start afresh somewhere else.
func Resolve(base, path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	literal := path
	if base != "" {
		literal = filepath.Join(base, path)
	}
	first, rest, _ := strings.Cut(filepath.ToSlash(path), "/")
	name, tilde := strings.CutPrefix(first, "~")
	if _, err := os.Lstat(literal); !tilde || err == nil {
		return literal
	}
	if home := homeOf(name); home != "" {
		return filepath.Join(home, rest)
	}
	return literal
}

func homeOf(name string) string {
	lookup := func() (*user.User, error) { return user.Lookup(name) }
	if name == "" {
		if home, err := os.UserHomeDir(); err == nil {
			return home
		}
		lookup = user.Current // a service may have no HOME
	}
	if account, err := lookup(); err == nil {
		return account.HomeDir
	}
	return ""
}
