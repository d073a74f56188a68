package homefile

import (
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"regexp"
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

var variable = regexp.MustCompile(`\$[A-Za-z_]\w*|\$\{\w+\}|%[A-Za-z_]\w*%`)

// Expand is [Resolve] for a setting, which no shell has read. It also replaces
// $NAME, ${NAME} and %NAME%, and refuses a variable that is not set.
func Expand(base, path string, getenv func(string) string) (string, error) {
	literal := Resolve(base, path)
	if _, err := os.Lstat(literal); err == nil {
		return literal, nil
	}
	var err error
	expanded := variable.ReplaceAllStringFunc(path, func(mention string) string {
		name := strings.Trim(mention, "${}%")
		value := getenv(name)
		if value == "" && name == "HOME" {
			value = homeOf("")
		}
		if value == "" {
			err = fmt.Errorf("the path %q names the variable %s, which is not set: set it, or write the path out", path, name)
		}
		return value
	})
	return Resolve(base, expanded), err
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
