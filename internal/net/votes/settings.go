package votes

import (
	"reflect"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// maxMessageSize is the largest envelope, with room for what pubsub puts around it.
const maxMessageSize = wire.MaxEnvelopeSize + 4<<10

// A style is how a router signs its messages, and so which ones it accepts.
type style string

const (
	unknown   style = ""          // the peer has not said
	signed    style = "signed"    // StrictSign
	anonymous style = "anonymous" // StrictNoSign with WithNoAuthor
	authored  style = "authored"  // StrictNoSign without it
	lax       style = "lax"       // a policy that checks nothing
)

var styles = []style{signed, anonymous, authored, lax}

// refuses reports whether a router of style s is sure to drop the other's messages.
func (s style) refuses(other style) bool {
	switch {
	case s == other, s == unknown, s == lax, other == unknown, other == lax:
		return false
	case s == authored:
		return other == signed
	}
	return true
}

// policy names the style as an operator or an embedder would set it.
func (s style) policy() string {
	switch s {
	case signed:
		return "StrictSign (signed_gossip = true)"
	case authored:
		return "StrictNoSign without WithNoAuthor"
	}
	return "StrictNoSign with WithNoAuthor (signed_gossip = false)"
}

func styleOf(msg *pb.Message) style {
	switch {
	case msg.Signature != nil:
		return signed
	case msg.From != nil || msg.Seqno != nil || msg.Key != nil:
		return authored
	}
	return anonymous
}

// settings are the options of a router that bear on our topic.
type settings struct {
	style          style
	maxMessageSize int
	hasMesh        bool // it is gossipsub
}

// settingsOf reads what a PubSub has no method for. The fields never change
// once it is built. If a later version lacks one, we assume that all is well.
func settingsOf(router *pubsub.PubSub) settings {
	s := settings{style: lax, maxMessageSize: pubsub.DefaultMaxMessageSize}
	fields := reflect.ValueOf(router).Elem()
	if size := fields.FieldByName("maxMessageSize"); size.CanInt() {
		s.maxMessageSize = int(size.Int())
	}
	rt := fields.FieldByName("rt")
	s.hasMesh = rt.Kind() == reflect.Interface && rt.Elem().Type() == reflect.TypeFor[*pubsub.GossipSubRouter]()
	policy, author := fields.FieldByName("signPolicy"), fields.FieldByName("signID")
	switch {
	case !policy.CanUint() || author.Kind() != reflect.String:
	case policy.Uint() == uint64(pubsub.StrictSign):
		s.style = signed
	case policy.Uint() != uint64(pubsub.StrictNoSign):
	case author.Len() == 0:
		s.style = anonymous
	default:
		s.style = authored
	}
	return s
}
