package config_test

import (
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer/config"
)

// FuzzSettingsFromEnv demands that a refusal names the variable, on one line.
func FuzzSettingsFromEnv(f *testing.F) {
	for key, value := range map[string]string{
		"LISTEN": "/ip4/127.0.0.1/tcp/1, ", "DATA_DIR": "~/data", "API": "127.0.0.1:1", "LOG_LEVEL": "Warn",
		"RETENTION": "1_000", "MAX_OPEN": "7", "BLOCK_TIMEOUT": "1.5 s",
	} {
		f.Add(key, value)
		f.Add(key, "?\n"+value)
	}
	f.Fuzz(func(t *testing.T, key, value string) {
		variable := "CCPEER_" + key
		settings, err := config.SettingsFromEnv(func(name string) string { return map[string]string{variable: value}[name] })
		if err != nil && (!strings.HasPrefix(err.Error(), variable) || strings.ContainsAny(err.Error(), "\n\x1b")) {
			t.Errorf("%s=%q is refused with %q", variable, value, err)
		}
		if settings.MaxOpen < 0 || settings.BlockTimeout < 0 {
			t.Errorf("%s=%q gives %+v", variable, value, settings)
		}
	})
}
