// Package evidence brings a chain's double votes into its blocks.
//
// A [Detector] keeps the members' latest votes and finds conflicts among them. Two votes
// that went to different members are found too: at most one of them can be for the slot's
// outcome, so each member announces the votes that it holds for anything else, and whoever
// holds a conflicting one shows the envelope. A chain without dissent pays nothing for this.
//
// A [Pool] stores what was found until a block carries it. [Judge] checks a block's
// evidence against the chain's own history alone, so validators agree on it however
// they came by that history.
package evidence
