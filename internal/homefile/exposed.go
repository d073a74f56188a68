package homefile

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
)

// Exposed returns a warning for each secret in dir that other users can read.
func Exposed(dir string) (warnings []string) {
	if runtime.GOOS == "windows" {
		return nil // its modes say nothing about who can read
	}
	for _, name := range []string{Key, CoinShare, Identity, Token, ReadToken} {
		path := filepath.Join(dir, name)
		if info, err := os.Stat(path); err == nil && info.Mode()&0o044 != 0 {
			warnings = append(warnings, fmt.Sprintf("other users can read the secret %s (mode %04o): chmod 600 it, or mount it with mode 0400", path, info.Mode().Perm()))
		}
	}
	return warnings
}
