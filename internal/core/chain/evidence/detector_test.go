package evidence

import (
	"fmt"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// trio is the three correct members, which hear each other's remarks.
type trio struct {
	*story
	now       time.Duration
	detectors [3]*Detector
	pools     [3]Pool
	said      int // bytes
	lossUntil time.Duration
}

func newTrio(t *testing.T) *trio {
	c := &trio{story: newStory(t)}
	c.grow(10)
	for i := range c.detectors {
		c.detectors[i] = NewDetector(func(found Conflict) bool {
			_, proved := c.pools[i].Offer(c.now, c.judge(), found.Slot, found.Envelopes)
			return proved
		})
		c.detectors[i].Enter(c.committees[0])
	}
	return c
}

func (c *trio) send(v *wire.Verified, to ...int) {
	for _, member := range to {
		c.detectors[member].Hear(c.now, c.committees[0], v)
	}
}

// decide has the correct members vote for "a" in a slot, and go on.
func (c *trio) decide(slot uint64) {
	for i := range c.detectors {
		c.send(c.vote(i, offer(slot, "a")), (i+1)%3, (i+2)%3)
	}
	for _, d := range c.detectors {
		d.Ended(0, slot, "a")
		d.Reach(slot + 1)
	}
}

func (c *trio) broadcast(from int, remark wire.Remark) {
	encoded := remark.Encode()
	decoded, err := wire.DecodeRemark(encoded)
	if err != nil || len(encoded) > wire.MaxRemarkSize {
		c.Fatalf("a remark of %d bytes gives %v", len(encoded), err)
	}
	for i, d := range c.detectors {
		if i != from && c.now >= c.lossUntil {
			d.Remarked(c.now, c.keys[from].PublicKey(), &decoded)
		}
	}
}

func (c *trio) run(length time.Duration) {
	for end := c.now + length; c.now < end; c.now += RemarkInterval {
		for i, d := range c.detectors {
			remark := d.Remark(c.now)
			c.said += len(remark.Encode()) - 1
			c.broadcast(i, remark)
		}
	}
}

func (c *trio) offences() int { return c.pools[0].Len() + c.pools[1].Len() + c.pools[2].Len() }

func TestTwoVotesThatWentToDifferentMembersAreFound(t *testing.T) {
	done := func(grade uint8) wire.Vote {
		return wire.Vote{Ref: wire.Slot(5), Ballot: wire.Ballot{Kinds: wire.KindsOf(wire.Done), Grade: grade, Value: "a"}}
	}
	split := func(c *trio, first, second *wire.Verified) {
		c.send(first, 0)
		c.send(second, 1)
		c.decide(5)
	}
	usual := func(c *trio) { split(c, c.vote(3, offer(5, "a")), c.vote(3, offer(5, "b"))) }
	for name, offend := range map[string]func(*trio){
		"one for the outcome":      usual,
		"neither for the outcome":  func(c *trio) { split(c, c.vote(3, offer(5, "b")), c.vote(3, offer(5, "c"))) },
		"two grades":               func(c *trio) { split(c, c.vote(3, done(0)), c.vote(3, done(1))) },
		"in the largest envelopes": func(c *trio) { split(c, c.largest(offer(5, "a")), c.largest(offer(5, "b"))) },
		"though remarks are lost": func(c *trio) {
			c.lossUntil = 3 * time.Second
			usual(c)
		},
		"in an epoch that has ended": func(c *trio) {
			usual(c)
			c.jail()
			for _, d := range c.detectors {
				d.Enter(c.committees[1])
			}
		},
		"long after the slot": func(c *trio) {
			c.send(c.vote(3, offer(5, "a")), 0)
			c.decide(5)
			c.decide(5000)
			c.run(8 * time.Second)
			c.send(c.vote(3, offer(5, "b")), 1)
		},
		"in a slot that sync has passed over": func(c *trio) {
			c.send(c.vote(3, offer(5, "a")), 0)
			c.send(c.vote(3, offer(5, "b")), 1)
			c.detectors[0].Reach(50)
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := newTrio(t)
			offend(c)
			c.run(10 * time.Second)
			if c.offences() == 0 {
				t.Error("nobody holds evidence")
			}
		})
	}
}

func TestAChainWithoutDissentSaysNothingAndForgets(t *testing.T) {
	c := newTrio(t)
	var held int
	for slot := range uint64(300) {
		c.decide(slot)
		c.run(time.Second / 5)
		if slot == 150 {
			held = c.detectors[0].Held()
		}
	}
	if d := c.detectors[0]; c.said > 0 || d.Held() > held || len(d.log.slots) > 2*keepSlots {
		t.Errorf("%d bytes were said, and %d are held of %d slots, after %d", c.said, d.Held(), len(d.log.slots), held)
	}
}

func TestALiarGetsNobodyAccusedAndLittleSaid(t *testing.T) {
	c := newTrio(t)
	forged := c.vote(2, offer(5, "b")).Sealed
	forged[20]++
	var lies exhibitQueue
	lies.push(&wire.Exhibit{Slot: 5, Envelopes: [][]byte{forged}})
	lies.push(&wire.Exhibit{Slot: 5, Envelopes: [][]byte{c.vote(2, offer(5, "a")).Sealed, forged}})
	remark := wire.Remark{Pieces: lies.next()}
	for slot := range uint64(200) {
		c.decide(slot)
		claim := wire.Claim{Slot: slot, Ballot: offer(slot, "0123456789abcdef").Ballot, Members: []byte{255, 255}}
		remark.Claims = append(remark.Claims, claim)
	}
	const seconds = 5
	for range 10 * seconds {
		c.broadcast(3, remark)
		c.run(time.Second / 10)
	}
	if limit := 3 * (seconds + 2) * int(shownRate) * 5 / 4; c.offences() > 0 || c.said == 0 || c.said > limit {
		t.Errorf("%d offences are held, and %d bytes were said of %d", c.offences(), c.said, limit)
	}
}

func TestAFloodPushesOutOnlyItsSendersVotes(t *testing.T) {
	c := newTrio(t)
	c.send(c.vote(2, offer(0, "a")), 0)
	flood := c.largest(offer(0, "a"))
	for slot := range uint64(reach) {
		flood.Votes = nil
		for round := range 200 {
			vote := offer(slot, protocol.Value(fmt.Sprint(round)))
			vote.Stage.Round = uint8(round)
			flood.Votes = append(flood.Votes, vote)
		}
		c.send(flood, 0)
	}
	c.detectors[0].Reach(reach)
	c.run(10 * time.Second)
	c.send(c.vote(2, offer(0, "b")), 0)
	if held := c.detectors[0].Held(); held > MaxHeld || c.offences() != 1 || c.said > 3*reach*50 {
		t.Errorf("%d bytes and %d offences are held, and %d bytes were said", held, c.offences(), c.said)
	}
}

func TestAnOffenceThatWaitsIsShownToAll(t *testing.T) {
	c := newTrio(t)
	c.pools[0].Offer(0, c.judge(), 5, c.doubleVote(5))
	if c.pools[0].Review(shareAfter-1, c.judge(), &c.next().Header) != nil {
		t.Error("it is shown at once")
	}
	c.detectors[0].Share(0, c.pools[0].Review(shareAfter, c.judge(), &c.next().Header))
	c.run(time.Second)
	if c.offences() != 3 {
		t.Errorf("%d members hold it", c.offences())
	}
	c.blocks = append(c.blocks, c.next(c.picked(4)...))
	if c.pools[1].Review(time.Minute, c.judge(), &c.next().Header) != nil || c.pools[1].Len() > 0 {
		t.Error("it is kept after a block has carried another of that height")
	}
}
