package spec

import "testing"

// defect is a change to the rules, and what it does to a committee with f = 1.
type defect struct {
	name    string
	variant variant
	edit    edit
	members int
	breaks  string
	// gap is the claim at which the proof stops. A hang leaves the proof whole.
	gap string
}

var ownInputWithoutOffers = edit{"[n-f] Offer(any) and [n-f] Confirm(⊥)", "[n-f] Confirm(⊥)"}

var defects = []defect{
	// The paper's Algorithm 3 as printed. With f = 1, Echoes of three values are
	// f+1 messages that differ from any m, even if one member sent them all.
	{
		"the ⊥ rule counts messages", crusader,
		edit{
			"every m: [f+1] (Input(other than m) or Echo(other than m))",
			`(every m: [f+1] (Input(other than m) or Echo(other than m)))
			 or (some u: some v: some w: u != v and v != w and w != u and [1] (Echo(u) and Echo(v) and Echo(w)))`,
		},
		4, "validity", "echo-shows-disagreement",
	},
	{
		"⊥ is decided with a grade", crusader,
		edit{"[n-f] Echo3(v)\n  do   Leaf(v)", "[n-f] Echo3(x)\n  do   Leaf(x)"},
		4, "validity", "decisions-are-chosen",
	},
	{
		"a decider stops echoing", crusader,
		edit{"do   Echo(x)", "do Echo(x) due not own decided"},
		4, "termination", "",
	},

	// Conditions of byz3 on which one property alone depends.
	{
		"the centre does not wait for Echo3", crusader,
		edit{"(mixed and [n-f] Echo3(any))", "mixed"},
		4, "binding", "echo3-is-over",
	},
	{
		"the fast path takes a quorum", crusader,
		edit{"when [n] Input(v)", "when [n-f] Input(v)"},
		4, "agreement", "decisions-are-chosen",
	},

	// The conditions of the prelude.
	{
		"one Offer fewer decides", expressCrusader,
		edit{"[>(n+3f)/2]", "[(n+3f)/2]"},
		5, "agreement", "overwhelming-sets-meet",
	},
	{
		"nobody is Unsure", expressCrusader,
		edit{"[n-f] Offer(any) and not own Confirm(any)", "false"},
		4, "termination", "",
	},
	{
		"a decider never joins", expressCrusader,
		edit{"not own decided or [1] byz3-vote", "not own decided"},
		4, "termination", "",
	},
	{
		"a value need not be popular", expressCrusader,
		edit{"popular(v) and [n-f]", "[n-f]"},
		4, "validity", "inputs-are-genuine",
	},
	{
		"the own input goes before a popular one", expressCrusader,
		edit{" and not (some v: favoured(v))", ""},
		6, "agreement", "offers-fix-the-input",
	},
	{
		"opposed Confirms are ignored", expressCrusader,
		edit{"popular(v) and [n-f] (Confirm(v) or Confirm(⊥))", "popular(v)"},
		4, "agreement", "confirms-fix-the-input",
	},
	{
		"the own input does not wait for Offers", expressCrusader,
		ownInputWithoutOffers,
		6, "agreement", "offers-fix-the-input",
	},
}

func TestEachDefectBreaksTheCheck(t *testing.T) {
	for _, d := range defects {
		t.Run(d.name, func(t *testing.T) {
			t.Parallel()
			spec := d.variant.load(t, d.edit)
			trace := counterexample(t, spec, d.breaks, equals(d.members, 1), 3)
			if trace == nil {
				t.Fatalf("no execution breaks %s", d.breaks)
			}
			t.Logf("%s breaks with %d members", d.breaks, d.members)
			if thorough {
				t.Logf("\n%v", trace)
			}
			if d.breaks == "termination" {
				return
			}
			if gap := firstGap(t, spec, solver(t)); gap == nil || gap.Claim != d.gap {
				t.Fatalf("the proof stops at %v, not at %s", gap, d.gap)
			}
		})
	}
}
