// Package abci runs an unchanged ABCI 2.0 application, such as a Cosmos SDK chain, on ccpeer.
// [Start] takes CometBFT's place in a home directory, and serves CometBFT's RPC.
//
// ccpeer orders payloads, each with a block's transactions, last commit and evidence, but no
// app hash. Once a payload is final, every node derives CometBFT's header from it and from its
// own state. A validator signs a precommit for that header as soon as ccpeer has certified
// the state, and over two thirds of those make an ordinary commit. The block is then stored and
// executed by CometBFT's own code, in CometBFT's own databases.
package abci
