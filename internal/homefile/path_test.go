package homefile

import (
	"os"
	"os/user"
	"path/filepath"
	"testing"
)

func TestResolve(t *testing.T) {
	t.Setenv("HOME", "/home/ann")
	base := t.TempDir()
	me, err := user.Current()
	if err != nil {
		t.Fatal(err)
	}
	if err := os.MkdirAll(filepath.Join(base, "~", "votes"), 0o700); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ base, path, want string }{
		{"", "", ""},
		{"", "-", "-"},
		{"", "~", "/home/ann"},
		{"", "a/~/b", "a/~/b"},
		{"", "~no such user/a", "~no such user/a"},
		{"", "~" + me.Username + "/a", filepath.Join(me.HomeDir, "a")},
		{base, "/a", "/a"},
		{base, "a", base + "/a"},
		{base, "~/a", "/home/ann/a"},
		{base, "~/votes", base + "/~/votes"},
	} {
		if got := Resolve(c.base, c.path); got != c.want {
			t.Errorf("%q from %q is %q, want %q", c.path, c.base, got, c.want)
		}
	}
}

func TestASettingsVariablesAreExpandedOrRefused(t *testing.T) {
	t.Setenv("HOME", "/home/ann")
	base := t.TempDir()
	if err := os.MkdirAll(filepath.Join(base, "$DISK", "votes"), 0o700); err != nil {
		t.Fatal(err)
	}
	getenv := func(name string) string { return map[string]string{"DISK": "/mnt"}[name] }
	for path, want := range map[string]string{
		"": "", "$HOME/x": "/home/ann/x", "${DISK}/x": "/mnt/x", "%DISK%/x": "/mnt/x", "~/x": "/home/ann/x",
		"100%/a$": base + "/100%/a$", "$DISK/votes": base + "/$DISK/votes",
	} {
		if got, err := Expand(base, path, getenv); err != nil || got != want {
			t.Errorf("%q is %q, %v; want %q", path, got, err, want)
		}
	}
	if got, err := Expand(base, "$DSIK/x", getenv); err == nil {
		t.Errorf("a variable that is not set gave %q", got)
	}
}
