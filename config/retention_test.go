package config

import (
	"reflect"
	"testing"
)

func TestRetentionIsACountASizeOrUnlimited(t *testing.T) {
	for text, want := range map[string]Settings{
		`""`: {}, `5_000`: {Retention: 5000}, `"5000"`: {Retention: 5000},
		`"Unlimited"`: {Retention: Unlimited}, `unlimited`: {Retention: Unlimited},
		`"100 GiB"`: {RetainBytes: 100 << 30}, `100GiB`: {RetainBytes: 100 << 30}, `"1.5 TB"`: {RetainBytes: 1.5e12},
	} {
		for _, file := range [][]byte{[]byte("retention = " + text), want.marshal()} {
			if got, err := parse("node.toml", file, settingsFile.settings); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%s gives %+v, %v", file, got, err)
			}
		}
	}
	for _, doubtful := range []string{"1M", "100 G", "15h", "1,5 GB", "-1"} {
		if s := (Settings{}); s.SetRetention(doubtful) == nil {
			t.Errorf("%q passed for %+v", doubtful, s)
		}
	}
	if s := (Settings{RetainBytes: 1}).Overlay(Settings{Retention: Unlimited}); s.RetainBytes != 0 {
		t.Error("a size in the file outlasts a flag that keeps everything")
	}
}
