package api

import (
	"crypto/subtle"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/ccpeer/ccpeer"
)

// A Backend is the running peer behind the routes.
type Backend struct {
	Node    *ccpeer.Node
	Token   string
	Metrics prometheus.Gatherer
	Status  func() Status
	Ready   func() error // why a proposal could not be decided just now
	Quorum  func() error // the same, counting the members that have been heard

	Chain      func() *ccpeer.Chain // returns nil if the peer has none
	FirstEpoch uint64               // which a proof starts from, unless it is asked for another
}

type handler struct {
	Backend
	patience time.Duration
}

func newHandler(backend Backend, patience time.Duration) http.Handler {
	h := &handler{backend, patience}
	const instance = "/v1/{op}/{lane}/{seq}"

	private := http.NewServeMux()
	private.Handle("POST "+instance, onInstance(h, h.decide))
	private.Handle("GET "+instance, onInstance(h, h.outcome))
	private.Handle("GET "+instance+"/progress", onInstance(h, h.progress))
	private.Handle("GET "+instance+"/certificate", onInstance(h, h.certificate))
	private.Handle("GET /v1/chain/{height}", onHeight(h, h.block))
	private.Handle("GET /v1/chain/{height}/proof", onHeight(h, h.blockProof))
	private.HandleFunc("GET /v1/outcomes", h.streamOutcomes)
	private.HandleFunc("GET /v1/status", h.status)
	private.HandleFunc("GET /v1/evidence", h.evidence)
	private.Handle("GET /metrics", promhttp.HandlerFor(h.Metrics, promhttp.HandlerOpts{}))

	public := http.NewServeMux()
	public.Handle("GET /healthz", h.probe(h.Node.Err))
	public.HandleFunc("GET /readyz", h.readiness)
	public.Handle("/", h.requireToken(private))
	return public
}

func (h *handler) requireToken(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		matches := subtle.ConstantTimeCompare([]byte(strings.TrimSpace(token)), []byte(h.Token)) == 1
		if h.Token == "" || !strings.EqualFold(scheme, "Bearer") || !matches {
			w.Header().Set("WWW-Authenticate", "Bearer")
			h.fail(w, errBadToken)
			return
		}
		keepConnection(r)
		next.ServeHTTP(w, r)
	}
}

func (h *handler) readiness(w http.ResponseWriter, r *http.Request) {
	check := h.Ready
	if query := r.URL.Query(); query.Has("quorum") && !slices.Contains([]string{"0", "false"}, query.Get("quorum")) {
		check = h.Quorum
	}
	h.probe(check)(w, r)
}

// probe needs no token, so it names the kind of trouble and leaves the details to status.
func (h *handler) probe(check func() error) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		switch err := check(); {
		case errors.Is(err, ccpeer.ErrHalted):
			h.fail(w, ccpeer.ErrHalted)
		case err != nil:
			h.fail(w, err)
		default:
			h.reply(w, http.StatusOK, map[string]bool{"ok": true})
		}
	}
}

func (h *handler) status(w http.ResponseWriter, _ *http.Request) {
	h.reply(w, http.StatusOK, h.Status())
}

func (h *handler) evidence(w http.ResponseWriter, _ *http.Request) {
	h.reply(w, http.StatusOK, append([]ccpeer.Evidence{}, h.Node.Evidence()...))
}

func (h *handler) fail(w http.ResponseWriter, err error) {
	failure := classify(err)
	h.reply(w, failure.Status, failure)
}

func (h *handler) reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	setWriteDeadline(w, time.Now().Add(h.patience))
	w.WriteHeader(status)
	if err := json.NewEncoder(w).Encode(body); err != nil {
		log.Debugw("answering a request", "error", err)
	}
}

// setWriteDeadline fails only on a closed connection, which the next write reports.
func setWriteDeadline(w http.ResponseWriter, deadline time.Time) {
	_ = http.NewResponseController(w).SetWriteDeadline(deadline)
}
