package api

import (
	"cmp"
	"fmt"
	"net"
	"net/url"
	"strings"
)

// HostPort reads an API address: HOST:PORT, or the URL that a peer prints.
func HostPort(addr string) (string, error) {
	addr = strings.TrimSpace(addr)
	if !strings.Contains(addr, "://") {
		addr = strings.TrimSuffix(addr, "/")
		if _, _, err := net.SplitHostPort(addr); err != nil || strings.Contains(addr, "/") {
			return "", malformedAddr(addr)
		}
		return addr, nil
	}
	switch u, err := url.Parse(addr); {
	case err == nil && u.Scheme == "https":
		return "", fmt.Errorf("API address %q asks for TLS, which the API does not speak: use http://", addr)
	case err != nil || u.Scheme != "http" || u.Host == "" || u.User != nil || u.RequestURI() != "/",
		strings.ContainsAny(u.Hostname(), "[]"):
		return "", malformedAddr(addr)
	default:
		return net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "80")), nil
	}
}

func malformedAddr(addr string) error {
	return fmt.Errorf("API address %q is malformed: expected HOST:PORT or a URL with no path, such as http://127.0.0.1:8001", addr)
}
