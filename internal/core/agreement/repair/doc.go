// Package repair makes good what the network loses, by request.
//
// Each sender numbers its envelopes, and a request says which numbers arrived,
// so a member resends only what may have been lost and never what is merely
// slow. It compares no clocks.
//
// The [Asker] decides what we ask for, the [Responder] what we answer, and
// [Leases] which instances we keep awake for a member that is stuck.
package repair
