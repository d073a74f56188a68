package api

import (
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/mempool"
)

// A Backend is the running peer behind the routes.
type Backend struct {
	Node      *ccpeer.Node
	Token     string
	ReadToken string // empty if there is none
	Metrics   prometheus.Gatherer
	Status    func() Status
	Ready     func() error // why the peer should get no requests just now
	Quorum    func() error // the same, counting the members that have been heard

	Chain      func() *ccpeer.Chain // returns nil if the peer has none
	FirstEpoch uint64               // which a proof starts from, unless it is asked for another
	Pool       *mempool.Pool        // nil if the peer takes no transactions
	Queries    http.Handler         // the application's, or nil
}

type handler struct {
	Backend
	patience time.Duration
	// These are nil unless the clients are the public. Proofs may wait for
	// signatures, and must not hold up blocks meanwhile.
	blocks, proofs *answerMemory
}

// operatorRoutes are all the routes, for those who have a token.
func (h *handler) operatorRoutes() http.Handler {
	const instance = "/v1/{op}/{lane}/{seq}"
	routes := h.chainRoutes()
	routes.Handle("POST /v1/tx", h.requireFullToken(h.submit))
	routes.Handle("POST "+instance, h.requireFullToken(onInstance(h, h.decide)))
	routes.Handle("GET "+instance, onInstance(h, h.outcome))
	routes.Handle("GET "+instance+"/progress", onInstance(h, h.progress))
	// Asking for a certificate makes the validators sign, so it is more than reading.
	routes.Handle("GET "+instance+"/certificate", h.requireFullToken(onInstance(h, h.certificate)))
	routes.HandleFunc("GET /v1/outcomes", h.streamOutcomes)
	routes.HandleFunc("GET /v1/status", h.status)
	routes.HandleFunc("GET /v1/evidence", h.evidence)
	routes.Handle("GET /metrics", promhttp.HandlerFor(h.Metrics, promhttp.HandlerOpts{}))
	return h.withProbes(h.requireToken(h.withQueries(routes)))
}

// publicRoutes let anyone send transactions and read the chain, within limits.
func (h *handler) publicRoutes(requestsPerSecond uint64) http.Handler {
	routes := h.chainRoutes()
	routes.HandleFunc("POST /v1/tx", h.submit)
	return h.limit(newClients(requestsPerSecond), h.withProbes(h.withQueries(routes)))
}

func (h *handler) chainRoutes() *http.ServeMux {
	routes := http.NewServeMux()
	routes.Handle("GET /v1/chain/{height}", h.onHeight(h.blocks, h.block))
	routes.Handle("GET /v1/chain/{height}/proof", h.onHeight(h.proofs, h.blockProof))
	routes.Handle("GET /v1/chain/{height}/state", h.onHeight(h.proofs, h.stateProof))
	routes.HandleFunc("GET "+blockStream, h.streamBlocks)
	routes.HandleFunc("GET /v1/tx/{id}", h.receipt)
	return routes
}

// withQueries needs a mux of its own, as its paths look like those of instances.
func (h *handler) withQueries(rest http.Handler) http.Handler {
	routes := http.NewServeMux()
	routes.HandleFunc("GET /v1/app/", h.query)
	routes.Handle("/", rest)
	return routes
}

func (h *handler) withProbes(rest http.Handler) http.Handler {
	routes := http.NewServeMux()
	routes.HandleFunc("GET /healthz", h.health)
	routes.HandleFunc("GET /readyz", h.readiness)
	routes.Handle("/", rest)
	return routes
}

func (h *handler) query(w http.ResponseWriter, r *http.Request) {
	if h.Queries == nil {
		h.fail(w, errNoQueries)
		return
	}
	w.Header().Set("X-Content-Type-Options", "nosniff")
	http.StripPrefix("/v1/app", h.Queries).ServeHTTP(w, r)
}

func (h *handler) health(w http.ResponseWriter, _ *http.Request) { h.probe(w, h.Node.Err(), nil) }

func (h *handler) readiness(w http.ResponseWriter, r *http.Request) {
	check := h.Ready
	if query := r.URL.Query(); query.Has("quorum") && !slices.Contains([]string{"0", "false"}, query.Get("quorum")) {
		check = h.Quorum
	}
	var sync *Sync
	if chain := ChainStatusOf(h.Node.Status().Chain); chain != nil {
		sync = &chain.Sync
	}
	h.probe(w, check(), sync)
}

// probe needs no token, so it names the kind of trouble and leaves the details to status.
func (h *handler) probe(w http.ResponseWriter, trouble error, sync *Sync) {
	answer := struct {
		OK bool `json:"ok"`
		*Error
		*Sync
	}{OK: trouble == nil, Sync: sync}
	if trouble == nil {
		h.reply(w, http.StatusOK, answer)
		return
	}
	if errors.Is(trouble, ccpeer.ErrHalted) {
		trouble = ccpeer.ErrHalted
	}
	answer.Error = classify(trouble)
	h.reply(w, answer.Status, answer)
}

func (h *handler) status(w http.ResponseWriter, _ *http.Request) {
	h.reply(w, http.StatusOK, h.Status())
}

func (h *handler) evidence(w http.ResponseWriter, _ *http.Request) {
	h.reply(w, http.StatusOK, append([]ccpeer.Evidence{}, h.Node.Evidence()...))
}

func (h *handler) fail(w http.ResponseWriter, err error) {
	failure := classify(err)
	if failure.Status == http.StatusTooManyRequests {
		w.Header().Set("Retry-After", "1")
	}
	h.reply(w, failure.Status, failure)
}

func (h *handler) reply(w http.ResponseWriter, status int, body any) {
	h.beginReply(w, status, jsonType)
	if err := json.NewEncoder(w).Encode(body); err != nil {
		log.Debugw("answering a request", "error", err)
	}
}

const jsonType = "application/json"

func (h *handler) beginReply(w http.ResponseWriter, status int, contentType string) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	setWriteDeadline(w, time.Now().Add(h.patience))
	w.WriteHeader(status)
}

// setWriteDeadline fails only on a closed connection, which the next write reports.
func setWriteDeadline(w http.ResponseWriter, deadline time.Time) {
	_ = http.NewResponseController(w).SetWriteDeadline(deadline)
}
