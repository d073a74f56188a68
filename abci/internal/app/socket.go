package app

import (
	"bufio"
	"context"
	"errors"
	"net"
	"sync"

	"github.com/cometbft/cometbft/abci/types"
	cmtnet "github.com/cometbft/cometbft/libs/net"
)

// socket is one connection in ABCI's socket protocol, with one call at a time. CometBFT's own
// client will not do: once it has failed or stopped, its flush timer can spin for ever.
type socket struct {
	types.Application // The calls that are not written out here are never made.
	owner             *Conn
	conn              net.Conn

	mu        sync.Mutex
	writer    *bufio.Writer
	responses chan *types.Response
}

func (c *Conn) dialSocket(address string) (client, error) {
	conn, err := cmtnet.Connect(address)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(c.life, func() { _ = conn.Close() })
	s := &socket{owner: c, conn: conn, writer: bufio.NewWriter(conn), responses: make(chan *types.Response, 1)}
	go func() { c.Abandon(s.read()) }()
	return s, nil
}

func (s *socket) read() error {
	for reader := bufio.NewReader(s.conn); ; {
		response := new(types.Response)
		if err := types.ReadMessage(reader, response); err != nil {
			return err
		}
		if exception := response.GetException(); exception != nil {
			return errors.New(exception.Error)
		}
		if response.GetFlush() != nil {
			continue
		}
		select {
		case s.responses <- response:
		default:
			return errors.New("the application answered a question that it was not asked")
		}
	}
}

func (s *socket) ask(request *types.Request) (*types.Response, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := errors.Join(types.WriteMessage(request, s.writer), types.WriteMessage(types.ToRequestFlush(), s.writer), s.writer.Flush()); err != nil {
		s.owner.Abandon(err)
	}
	select {
	case response := <-s.responses:
		return response, nil
	case <-s.owner.life.Done():
		return nil, s.owner.Error()
	}
}

func (s *socket) Echo(_ context.Context, message string) (*types.ResponseEcho, error) {
	response, err := s.ask(types.ToRequestEcho(message))
	return response.GetEcho(), err
}

func (s *socket) Commit(context.Context, *types.RequestCommit) (*types.ResponseCommit, error) {
	response, err := s.ask(types.ToRequestCommit())
	return response.GetCommit(), err
}

func (s *socket) InitChain(_ context.Context, r *types.RequestInitChain) (*types.ResponseInitChain, error) {
	response, err := s.ask(types.ToRequestInitChain(r))
	return response.GetInitChain(), err
}

func (s *socket) PrepareProposal(_ context.Context, r *types.RequestPrepareProposal) (*types.ResponsePrepareProposal, error) {
	response, err := s.ask(types.ToRequestPrepareProposal(r))
	return response.GetPrepareProposal(), err
}

func (s *socket) ProcessProposal(_ context.Context, r *types.RequestProcessProposal) (*types.ResponseProcessProposal, error) {
	response, err := s.ask(types.ToRequestProcessProposal(r))
	return response.GetProcessProposal(), err
}

func (s *socket) ExtendVote(_ context.Context, r *types.RequestExtendVote) (*types.ResponseExtendVote, error) {
	response, err := s.ask(types.ToRequestExtendVote(r))
	return response.GetExtendVote(), err
}

func (s *socket) VerifyVoteExtension(_ context.Context, r *types.RequestVerifyVoteExtension) (*types.ResponseVerifyVoteExtension, error) {
	response, err := s.ask(types.ToRequestVerifyVoteExtension(r))
	return response.GetVerifyVoteExtension(), err
}

func (s *socket) FinalizeBlock(_ context.Context, r *types.RequestFinalizeBlock) (*types.ResponseFinalizeBlock, error) {
	response, err := s.ask(types.ToRequestFinalizeBlock(r))
	return response.GetFinalizeBlock(), err
}

func (s *socket) CheckTx(_ context.Context, r *types.RequestCheckTx) (*types.ResponseCheckTx, error) {
	response, err := s.ask(types.ToRequestCheckTx(r))
	return response.GetCheckTx(), err
}

func (s *socket) Info(_ context.Context, r *types.RequestInfo) (*types.ResponseInfo, error) {
	response, err := s.ask(types.ToRequestInfo(r))
	return response.GetInfo(), err
}

func (s *socket) Query(_ context.Context, r *types.RequestQuery) (*types.ResponseQuery, error) {
	response, err := s.ask(types.ToRequestQuery(r))
	return response.GetQuery(), err
}

func (s *socket) ListSnapshots(_ context.Context, r *types.RequestListSnapshots) (*types.ResponseListSnapshots, error) {
	response, err := s.ask(types.ToRequestListSnapshots(r))
	return response.GetListSnapshots(), err
}

func (s *socket) LoadSnapshotChunk(_ context.Context, r *types.RequestLoadSnapshotChunk) (*types.ResponseLoadSnapshotChunk, error) {
	response, err := s.ask(types.ToRequestLoadSnapshotChunk(r))
	return response.GetLoadSnapshotChunk(), err
}

func (s *socket) OfferSnapshot(_ context.Context, r *types.RequestOfferSnapshot) (*types.ResponseOfferSnapshot, error) {
	response, err := s.ask(types.ToRequestOfferSnapshot(r))
	return response.GetOfferSnapshot(), err
}

func (s *socket) ApplySnapshotChunk(_ context.Context, r *types.RequestApplySnapshotChunk) (*types.ResponseApplySnapshotChunk, error) {
	response, err := s.ask(types.ToRequestApplySnapshotChunk(r))
	return response.GetApplySnapshotChunk(), err
}
