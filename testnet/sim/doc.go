// Package sim runs the machines of packages protocol and agree against hostile
// schedulers and faulty validators, in virtual time, and checks what they
// promise. A seed fixes an execution completely, so any failure can be replayed.
//
// [Run] plays one execution and returns its transcript, [Campaign] plays many,
// and [MeasureTable] measures time and messages beside the paper's bounds. An
// [Observer] can watch every step of either of the first two.
package sim
