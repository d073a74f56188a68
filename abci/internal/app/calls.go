package app

import (
	"context"

	"github.com/cometbft/cometbft/abci/types"
)

// InitChain calls the application.
func (c *Conn) InitChain(_ context.Context, r *types.RequestInitChain) (*types.ResponseInitChain, error) {
	return vital(c, c.consensus.InitChain, r)
}

// PrepareProposal calls the application.
func (c *Conn) PrepareProposal(_ context.Context, r *types.RequestPrepareProposal) (*types.ResponsePrepareProposal, error) {
	return vital(c, c.consensus.PrepareProposal, r)
}

// ProcessProposal calls the application.
func (c *Conn) ProcessProposal(_ context.Context, r *types.RequestProcessProposal) (*types.ResponseProcessProposal, error) {
	return vital(c, c.consensus.ProcessProposal, r)
}

// ExtendVote calls the application.
func (c *Conn) ExtendVote(_ context.Context, r *types.RequestExtendVote) (*types.ResponseExtendVote, error) {
	return vital(c, c.consensus.ExtendVote, r)
}

// VerifyVoteExtension calls the application.
func (c *Conn) VerifyVoteExtension(_ context.Context, r *types.RequestVerifyVoteExtension) (*types.ResponseVerifyVoteExtension, error) {
	return vital(c, c.consensus.VerifyVoteExtension, r)
}

// FinalizeBlock calls the application.
func (c *Conn) FinalizeBlock(_ context.Context, r *types.RequestFinalizeBlock) (*types.ResponseFinalizeBlock, error) {
	return vital(c, c.consensus.FinalizeBlock, r)
}

// CheckTx calls the application.
func (c *Conn) CheckTx(_ context.Context, r *types.RequestCheckTx) (*types.ResponseCheckTx, error) {
	return call(c, c.mempool.CheckTx, r)
}

// Info calls the application.
func (c *Conn) Info(_ context.Context, r *types.RequestInfo) (*types.ResponseInfo, error) {
	return call(c, c.query.Info, r)
}

// Query calls the application.
func (c *Conn) Query(_ context.Context, r *types.RequestQuery) (*types.ResponseQuery, error) {
	return call(c, c.query.Query, r)
}

// ListSnapshots calls the application.
func (c *Conn) ListSnapshots(_ context.Context, r *types.RequestListSnapshots) (*types.ResponseListSnapshots, error) {
	return call(c, c.snapshot.ListSnapshots, r)
}

// LoadSnapshotChunk calls the application.
func (c *Conn) LoadSnapshotChunk(_ context.Context, r *types.RequestLoadSnapshotChunk) (*types.ResponseLoadSnapshotChunk, error) {
	return call(c, c.snapshot.LoadSnapshotChunk, r)
}

// OfferSnapshot calls the application.
func (c *Conn) OfferSnapshot(_ context.Context, r *types.RequestOfferSnapshot) (*types.ResponseOfferSnapshot, error) {
	return vital(c, c.snapshot.OfferSnapshot, r)
}

// ApplySnapshotChunk calls the application.
func (c *Conn) ApplySnapshotChunk(_ context.Context, r *types.RequestApplySnapshotChunk) (*types.ResponseApplySnapshotChunk, error) {
	return vital(c, c.snapshot.ApplySnapshotChunk, r)
}

// Commit calls the application.
func (c *Conn) Commit(context.Context) (*types.ResponseCommit, error) {
	return vital(c, c.consensus.Commit, &types.RequestCommit{})
}

// Echo calls the application.
func (c *Conn) Echo(_ context.Context, message string) (*types.ResponseEcho, error) {
	return call(c, c.query.Echo, message)
}
