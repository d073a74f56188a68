package votes

import (
	"fmt"
	"slices"
	"strings"
)

// maxNamed is how many peers one warning lists.
const maxNamed = 3

// A finding is a mismatch with the neighbours that it concerns.
type finding struct {
	mismatch
	peers  []neighbour
	backed bool // some other peer agrees with us
}

// findings hold at most one finding of each kind, so that strangers cannot make many.
type findings [kinds]*finding

// add counts a neighbour under a mismatch. Of several epochs, the earliest is kept.
func (all *findings) add(what mismatch, n neighbour, backed bool) {
	if f := all[what.kind]; f == nil || what.epoch < f.epoch {
		all[what.kind] = &finding{mismatch: what}
	}
	if f := all[what.kind]; f.mismatch == what {
		f.peers = append(f.peers, n)
		f.backed = f.backed || backed
	}
}

func (all *findings) addSettings(own settings, neighbours []neighbour) {
	if own.maxMessageSize < maxMessageSize {
		all[smallMessages] = &finding{mismatch: mismatch{kind: smallMessages}}
	}
	backed := slices.ContainsFunc(neighbours, func(n neighbour) bool { return n.style == own.style })
	if own.style == authored && !backed { // a whole network of them works
		all[namesAuthor] = &finding{mismatch: mismatch{kind: namesAuthor}}
	}
	for _, n := range neighbours {
		if n.style.refuses(own.style) || own.style.refuses(n.style) {
			all.add(mismatch{kind: otherStyle, style: n.style}, n, backed)
		}
	}
}

// addSilence is for a mismatch that leaves no other trace: one with a peer that
// does not say what its style is, on a router that we cannot look into.
func (all *findings) addSilence(heard attendance, neighbours []neighbour) {
	if !heard.missing || heard.silence < silentTooLong || *all != (findings{}) {
		return
	}
	for _, n := range neighbours {
		if n.onTopic && n.style == unknown {
			all.add(mismatch{kind: nobodyHeard}, n, false)
		}
	}
}

// explain names the cause and the fix.
func (f *finding) explain(own settings) string {
	blame := "no peer agrees with this node, so the mistake is probably here"
	if f.backed {
		blame = "other peers agree with this node, so the mistake is probably there"
	}
	switch f.kind {
	case smallMessages:
		return fmt.Sprintf("the PubSub's WithMaxMessageSize is %d, so it loses blocks and large batches of votes; raise it to at least %d", own.maxMessageSize, maxMessageSize)
	case namesAuthor:
		return "the PubSub uses StrictNoSign without WithNoAuthor, so peers refuse all that it sends; add pubsub.WithNoAuthor()"
	case otherStyle:
		return fmt.Sprintf("this node gossips under %s and %s under %s, so votes are refused; %s. Give every peer the same signed_gossip, or signature policy, and restart those that change",
			own.style.policy(), f.names(), f.style.policy(), blame)
	case otherCommittee:
		return fmt.Sprintf("votes of epoch %d from %s do not match this node's committee (%x), so the network files for that epoch differ; %s. Compare the committee lines of `ccpeer network show`, and replace the wrong file",
			f.epoch, f.names(), f.ours[:8], blame)
	case missingEpoch:
		return fmt.Sprintf("the network has moved to epoch %d, which this node lacks, according to %s; put that epoch's network.toml in a folder under the home's epochs folder, or give it to InstallEpoch", f.epoch, f.names())
	case newerVersion:
		return fmt.Sprintf("messages from %s have a newer wire version; upgrade ccpeer", f.names())
	}
	return fmt.Sprintf("no other member is heard, though the topic has %s; if members are running, check that they have the same signed_gossip, or signature policy, as this node", f.names())
}

func (f *finding) names() string {
	var names []string
	for _, n := range f.peers[:min(len(f.peers), maxNamed)] {
		names = append(names, "peer "+n.String())
	}
	if more := len(f.peers) - maxNamed; more > 0 {
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), more)
	}
	return strings.Join(names, ", ")
}
