package tomlfile

import "testing"

func TestSizesAreReadAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]Size{
		"4096": 4096, "4 KiB": 4096, " 4kib ": 4096, "4\u00a0KiB": 4096, "4.0 KiB": 4096, "4 kB": 4000, "1.5GB": 1_500_000_000,
		"1 000 bytes": 1000, "1_000 B": 1000, "2 TiB": 2 << 40, "0x1b": 27,
	} {
		var got, again Size
		if err := got.UnmarshalText([]byte(text)); err != nil || got != want {
			t.Errorf("%q is %d, %v; want %d", text, got, err, want)
		}
		if err := again.UnmarshalText([]byte(want.String())); err != nil || again != want {
			t.Errorf("%d prints as %q, which reads as %d, %v", want, want, again, err)
		}
	}
	for _, doubtful := range []string{"", "GB", "1,5 GB", "1.500 GB", "4 K", "-1 kB", "99 EiB", "4 GiB/s"} {
		var size Size
		if size.UnmarshalText([]byte(doubtful)) == nil {
			t.Errorf("%q passed for %d", doubtful, size)
		}
	}
}
