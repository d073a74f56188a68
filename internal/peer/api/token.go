package api

import (
	"crypto/subtle"
	"net/http"
	"strings"
)

func bears(r *http.Request, wanted string) bool {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	matches := subtle.ConstantTimeCompare([]byte(strings.TrimSpace(token)), []byte(wanted)) == 1
	return wanted != "" && strings.EqualFold(scheme, "Bearer") && matches
}

// requireToken accepts either token.
func (h *handler) requireToken(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if !bears(r, h.Token) && !bears(r, h.ReadToken) {
			w.Header().Set("WWW-Authenticate", "Bearer")
			h.fail(w, errBadToken)
			return
		}
		keepConnection(r)
		next.ServeHTTP(w, r)
	}
}

func (h *handler) requireFullToken(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if !bears(r, h.Token) {
			h.fail(w, errReadOnly)
			return
		}
		next(w, r)
	}
}
