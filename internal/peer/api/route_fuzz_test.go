package api

import (
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
)

// FuzzRoute demands that the client's route for an instance names that instance.
func FuzzRoute(f *testing.F) {
	for _, route := range []string{"/v1/graded/a/1", "/v1/block/%2E%2E/1?epoch=2", "/v1/agree/a%2Fb/2@1", "/v1/elect/a/1?epoc=1"} {
		f.Add(route)
	}
	named := func(route string) (in Instance, ok bool) {
		routes := http.NewServeMux()
		routes.HandleFunc("GET /v1/{op}/{lane}/{seq}", func(_ http.ResponseWriter, r *http.Request) {
			var err error
			in, err = instanceOf(r)
			ok = err == nil
		})
		if r, err := http.NewRequest(http.MethodGet, route, nil); err == nil { //nolint:noctx // it is never sent
			routes.ServeHTTP(httptest.NewRecorder(), r)
		}
		return in, ok
	}
	f.Fuzz(func(t *testing.T, route string) {
		if in, ok := named(route); ok {
			if again, ok := named(in.route("")); !ok || again != in {
				t.Errorf("%v has the route %s, which names %v", in, in.route(""), again)
			}
		}
	})
}

// FuzzHostPort demands that an address which is accepted has a host and a port.
func FuzzHostPort(f *testing.F) {
	for _, addr := range []string{"127.0.0.1:1", ":1/", "http://localhost", " HTTP://[::1]:1/ ", "https://localhost/v1", "HTTP://]"} {
		f.Add(addr)
	}
	f.Fuzz(func(t *testing.T, addr string) {
		if plain, err := HostPort(addr); err == nil {
			if _, _, err := net.SplitHostPort(plain); err != nil {
				t.Error(err)
			}
		}
	})
}
