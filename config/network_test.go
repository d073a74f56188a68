package config_test

import (
	"crypto/ed25519"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/protocol"
)

func replacing(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }

func respellHex(spell func(string) string) func(string) string {
	return func(text string) string { return regexp.MustCompile(`[0-9a-f]{64,}`).ReplaceAllStringFunc(text, spell) }
}

func inUTF16(order unicode.Endianness, mark unicode.BOMPolicy) func(string) string {
	return func(text string) string { return must(unicode.UTF16(order, mark).NewEncoder().String(text)) }
}

// resavings change any file as an editor or a person might.
var resavings = map[string]func(string) string{
	"BOM":                 func(text string) string { return "\uFEFF" + text },
	"CRLF":                replacing("\n", "\r\n"),
	"CR":                  replacing("\n", "\r"),
	"UTF-16 LE":           inUTF16(unicode.LittleEndian, unicode.UseBOM),
	"UTF-16 BE":           inUTF16(unicode.BigEndian, unicode.UseBOM),
	"UTF-16 without mark": inUTF16(unicode.LittleEndian, unicode.IgnoreBOM),
	"no last newline":     strings.TrimSpace,
	"stray spaces":        replacing("\n", " \t\n  ", `= "`, `=  " `, "\"\n", " \"\n", `",`, ` " ,`),
	"no-break spaces":     replacing(" = ", "\u00a0=\u00a0", "\n  ", "\n\u00a0\u00a0"),
	"comments":            replacing("\",\n", "\", # café\n", "\n\n", "\n# a note\n"),
	"upper-case hex":      respellHex(strings.ToUpper),
	"0x hex":              respellHex(func(hex string) string { return "0x" + hex }),
	"grouped hex":         respellHex(func(hex string) string { return "0X" + hex[:8] + " " + hex[8:] }),
	"capitals":            replacing("weight =", "Weight =", "byz3", "BYZ3", "warn", "Warn"),
	"defaults left out":   replacing("version = 1\n", "", "weight = 1\n", "", "algorithm = \"byz3\"\n", ""),
}

func TestMistakesInANetworkFileGiveTheLineAndAWayOut(t *testing.T) {
	golden := goldenText("home/network.toml")
	members := goldenNetwork().Members
	key := func(member int) string { return config.NetworkID(members[member].Key).String() }
	for _, mistake := range []struct{ from, to, want string }{
		{"weight = 1", "wieght = 1", `n.toml:26: unknown key "wieght": did you mean "weight"?`},
		{"max_faulty", "max_fualty", `n.toml:5: unknown key "max_fualty": did you mean "max_faulty"?`},
		{"[[member]]", "[[members]]", `n.toml:8: unknown key "members": did you mean "member"?`},
		{"weight = 1", "weight = 0", `n.toml:26: member "node3" has weight 0: give it at least 1, or remove`},
		{"weight = 1", "weight = 1.5", `n.toml:26: weight: "1.5" is not a whole number`},
		{"weight = 1", `weight = "18446744073709551615"`, `n.toml:26: the total weight overflows 64 bits`},
		{`"node2"`, `" node1"`, `n.toml:19: duplicate member "node1": remove one`},
		{key(2), "0x" + strings.ToUpper(key(0)), `n.toml:20: duplicate member: "node2" has the same key as "node0"`},
		{key(2), key(2)[1:], `n.toml:20: the key of member "node2" has 63 hex digits, not 64`},
		{key(2), "O" + key(2)[1:], `n.toml:20: the key of member "node2" has a character that is not a hex digit`},
		{key(2), strings.Repeat("0", 64), `n.toml:20: the key of member "node2" is not a usable`},
		{`name = "node2"`, "", `n.toml:18: a member's name is missing`},
		{`"node2"`, `"a\u001b[2J"`, `n.toml:19: a member's name "a\x1b[2J" has a character that cannot be printed`},
		{`"node2"`, `"` + strings.Repeat("n", 65) + `"`, `n.toml:19: a member's name is 65 bytes long`},
		{"[[member]]\nname = \"node2\"", `name = "node2"`, `n.toml:18: "name" is already set on line 14`},
		{`"byz3"`, `"byz3-reduce"`, `n.toml:4: unknown algorithm "byz3-reduce": did you mean "byz3-reduced"?`},
		{"3000000000000000001", "6000000000000000000", `n.toml:5: byz3 needs n > 3f, but n = 15223372036854775809 and f = 6000000000000000000`},
		{"version = 1", "version = 2\nnovelty = 1", `n.toml:2: format version is 2, but this ccpeer reads version 1`},
		{"version = 1", "epoch = 3", `n.toml:2: epoch 3 has no origin`},
		{"version = 1", `origin = "` + goldenID + `"`, `n.toml:2: epoch 0 cannot have an origin`},
		{"[2, 1, 1, 0]", "[2, 1, 1, 1]", `n.toml:29: faulty members could compute the coin`},
		{"[2, 1, 1, 0]", "[1, 1, 0, 0]", `n.toml:29: faulty members could block the coin`},
		{`"a1fa36`, `"a1fa37`, `n.toml:31: coin commitment 1 is not a point`},
		{`"b58987`, `"`, `n.toml:33: item 2 of coin.commitments has 186 hex digits, not 192`},
	} {
		_, err := config.ParseNetwork("n.toml", []byte(strings.Replace(golden, mistake.from, mistake.to, 1)))
		if err == nil || !strings.HasPrefix(err.Error(), mistake.want) {
			t.Errorf("got  %v\nwant %s", err, mistake.want)
		}
	}
}

func TestAnEmptyAlgorithmIsByz3(t *testing.T) {
	network := goldenNetwork()
	network.Algorithm = ""
	if network.ID().String() != goldenID || network.Params(2).Algorithm != protocol.Byz3 {
		t.Errorf("the ID is %s, and the algorithm %q", network.ID(), network.Params(2).Algorithm)
	}
	if file, err := network.Marshal(); err != nil || string(file) != string(must(goldenNetwork().Marshal())) {
		t.Errorf("the file is %s, %v", file, err)
	}
}

func TestANameMayHaveJoinersOnlyWhereTheyShow(t *testing.T) {
	for name, usable := range map[string]bool{"ann 👩🏽\u200d💻": true, "می\u200cرود": true, "a\u200dnn": false, "\u200d": false} {
		network := goldenNetwork()
		network.Members[0].Name = name
		file, err := network.Marshal()
		if (err == nil) != usable || usable && must(config.ParseNetwork("n.toml", file)).Members[0].Name != name {
			t.Errorf("%+q: %v", name, err)
		}
	}
}

func TestTheIDFollowsMeaning(t *testing.T) {
	other := must(config.GenerateKey()).PublicKey()
	for what, c := range map[string]struct {
		change func(n *config.Network)
		sameID bool
	}{
		"name":          {func(n *config.Network) { n.Name += "x" }, false},
		"algorithm":     {func(n *config.Network) { n.Algorithm = protocol.Byz3Reduced }, false},
		"fault bound":   {func(n *config.Network) { *n.MaxFaulty-- }, false},
		"member name":   {func(n *config.Network) { n.Members[0].Name += "x" }, false},
		"member key":    {func(n *config.Network) { n.Members[0].Key = other }, false},
		"weight":        {func(n *config.Network) { n.Members[0].Weight++ }, false},
		"order":         {func(n *config.Network) { n.Members[1], n.Members[2] = n.Members[2], n.Members[1] }, false},
		"coin":          {func(n *config.Network) { n.Coin = nil }, true},
		"signed gossip": {func(n *config.Network) { n.SignedGossip = false }, true},
		"later epochs":  {func(n *config.Network) { *n = *n.Next(n.Members[:2]).Next(n.Members[:1]) }, true},
	} {
		network := goldenNetwork()
		if c.change(network); (network.ID().String() == goldenID) != c.sameID {
			t.Errorf("after a change of %s the ID is %s", what, network.ID())
		}
	}
}

func TestSpellingOutTheDefaultFaultBoundKeepsTheID(t *testing.T) {
	network := goldenNetwork()
	network.MaxFaulty = nil
	implicit := network.ID()
	if network.MaxFaulty = new(network.FaultBound()); network.ID() != implicit {
		t.Error("the ID changed")
	}
}

func TestAnAccentKeepsTheIDHoweverItIsComposed(t *testing.T) {
	id := func(name string) config.NetworkID {
		return must(config.ParseNetwork("n", []byte(strings.Replace(goldenText("home/network.toml"), "node0", name, 1)))).ID()
	}
	if id("Zo\u00eb") != id("Zoe\u0308") {
		t.Error("the ID changed")
	}
}

func TestTheNextEpochHasAnotherCommitteeHashAndNoCoin(t *testing.T) {
	network := goldenNetwork()
	next := network.Next(network.Members)
	if err := next.Validate(); err != nil || next.Epoch != 1 || next.Coin != nil || next.CommitteeHash() == network.CommitteeHash() {
		t.Errorf("next is %+v, error %v", next, err)
	}
}

func TestValidateRefusesWhatNoFileCouldSay(t *testing.T) {
	for want, change := range map[string]func(n *config.Network){
		"has 0 members":    func(n *config.Network) { n.Members = nil },
		"has 1025 members": func(n *config.Network) { n.Members = make([]config.Member, 1025) },
		"not a usable":     func(n *config.Network) { n.Members[0].Key = ed25519.PublicKey{1} },
		"stray spaces":     func(n *config.Network) { n.Name += " " },
	} {
		network := goldenNetwork()
		change(network)
		wantError(t, network.Validate(), want)
	}
}

func FuzzParseNetwork(f *testing.F) {
	for _, resave := range resavings {
		f.Add([]byte(resave(goldenText("home/network.toml"))))
	}
	f.Add([]byte(goldenText("epoch1.toml")))
	f.Fuzz(func(t *testing.T, data []byte) {
		network, err := config.ParseNetwork("n", data)
		if err != nil {
			return
		}
		if again, err := config.ParseNetwork("n", must(network.Marshal())); err != nil || !reflect.DeepEqual(again, network) {
			t.Errorf("%+v came back as %+v, error %v", network, again, err)
		}
	})
}
