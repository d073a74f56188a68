package api

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/net/loopback"
	"github.com/ccpeer/ccpeer/internal/peer/localnet"
	"github.com/ccpeer/ccpeer/internal/testkit"
)

const (
	testToken       = "secret"
	testConnections = 8
)

// A fixture serves the first validator of a network, with nobody else running.
type fixture struct {
	*Server
	t       *testing.T
	network *config.Network
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func serve(t *testing.T, validators int, patience time.Duration) fixture {
	t.Helper()
	home, metrics := must(localnet.New(localnet.Options{Validators: validators}))[0], prometheus.NewRegistry()
	peer := must(loopback.Start())
	node := must(ccpeer.New(peer.Host, peer.PubSub, home.Network,
		ccpeer.WithSigner(home.Key), ccpeer.WithCoinShare(home.CoinShare), ccpeer.WithMemoryOnly(), ccpeer.WithMetrics(metrics)))
	server := must(Listen("127.0.0.1:0", testConnections))
	server.patience = patience
	server.Serve(Backend{
		Node: node, Token: testToken, Metrics: metrics,
		Status: func() Status { return Status{Peers: 3} },
		Ready:  func() error { return ErrNotReady },
		Chain:  func() *ccpeer.Chain { return nil },
	})
	t.Cleanup(func() {
		if err := errors.Join(server.Close(), node.Close(), peer.Close()); err != nil {
			t.Error(err)
		}
	})
	return fixture{server, t, home.Network}
}

// send makes a request such as "GET /v1/status" and returns the answer, unread.
func (f fixture) send(authorization, request, body string) (status int, answer io.Reader) {
	ctx := testkit.Patient(f.t)
	method, route, _ := strings.Cut(request, " ")
	r := must(http.NewRequestWithContext(ctx, method, "http://"+f.Addr()+route, strings.NewReader(body)))
	r.Header.Set("Authorization", authorization)
	response, err := direct.Do(r)
	if err != nil {
		f.t.Fatalf("%s: %v", request, err)
	}
	f.t.Cleanup(func() { response.Body.Close() })
	return response.StatusCode, response.Body
}

func (f fixture) expect(request, body string, wantStatus int, want string) string {
	f.t.Helper()
	status, reader := f.send("Bearer "+testToken, request, body)
	answer := string(must(io.ReadAll(reader)))
	if status != wantStatus || !strings.Contains(answer, want) {
		f.t.Errorf("%s: got %d %.200s, want %d %.200s", request, status, answer, wantStatus, want)
	}
	return answer
}

func TestRoutes(t *testing.T) {
	f := serve(t, 1, defaultPatience)
	const digestOfA = "ca978112ca1bbdcafac231b39a23dc4da786eff8147c4e72b9807785afee48bb"
	tooLong := strings.Repeat("x", ccpeer.MaxValueSize+1)
	for _, step := range []struct {
		request, body string
		status        int
		want          string
	}{
		{"GET /v1/chain/1", "", 404, `"no_chain"`},
		{"GET /v1/chain/1/proof", "", 404, `"no_chain"`},
		{"GET /v1/chain/-1", "", 400, "not a whole number"},
		{"POST /v1/chain/slot/0", "a", 400, "a chain takes no proposals"},
		{"POST /v1/vote/l/1", "a", 400, `elect, block"`},
		{"GET /v1/graded/l/1", "", 404, `"undecided"`},
		{"POST /v1/graded/l/1", "a", 200, `{"value":"61","grade":2}`},
		{"GET /v1/graded/l/1?epoch=0", "", 200, `{"value":"61","grade":2}`},
		{"GET /v1/Graded/l/1@0", "", 200, `{"value":"61","grade":2}`},
		{"GET /v1/graded/l/1@0/progress?epoch=0", "", 200, `"decided":true`},
		{"POST /v1/graded/l/2@7", "a", 404, `"unknown_epoch"`},
		{"POST /v1/graded/l/2@7?epoch=0", "a", 400, "different epochs"},
		{"POST /v1/graded/l/2@", "a", 400, "epoch"},
		{"POST /v1/graded/l/1", "b", 200, `{"value":"61","grade":2}`},
		{"POST /v1/graded/l/1", "", 200, `{"value":"61","grade":2}`},
		{"POST /v1/graded/l/1", tooLong, 200, `{"value":"61","grade":2}`},
		{"GET /v1/graded/l/1/progress", "", 200, `"outcome":{"value":"61","grade":2}`},
		{"POST /v1/crusader/l/1", "b", 200, `{"value":"62","grade":1}`},
		{"POST /v1/adopt-commit/l/1", "c", 200, `{"value":"63","grade":2}`},
		{"POST /v1/agree/l/1", "d", 200, `{"value":"64"}`},
		{"POST /v1/elect/l/1", "", 200, `{"value":"6e6f646530","leader":"node0"}`},
		{"POST /v1/block/l/1", "a", 200, `{"value":"61","digest":"` + digestOfA + `"}`},
		{"GET /v1/block/l/1", "", 200, `{"value":"61","digest":"` + digestOfA + `"}`},

		{"POST /v1/graded/l/2", "", 400, `"invalid_input"`},
		{"POST /v1/graded/l/2", tooLong, 413, "at most 1024 bytes"},
		{"POST /v1/block/l/2", strings.Repeat("x", ccpeer.MaxBlockSize+1), 413, `"too_large"`},
		{"POST /v1/elect/l/2", "nobody", 400, "nobody"},
		{"POST /v1/vote/l/2", "a", 400, "adopt-commit"},
		{"POST /v1/graded/%3Cb%3E/2", "a", 400, `"invalid_input"`},
		{"POST /v1/graded/l/-1", "a", 400, "sequence number"},
		{"POST /v1/graded/l/2?epoch=7", "a", 404, `"unknown_epoch"`},
		{"POST /v1/graded/l/2?epcoh=7", "a", 400, "epcoh"},
		{"GET /v1/graded/l/2", "", 404, `"undecided"`},
		{"DELETE /v1/graded/l/1", "", 405, ""},

		{"GET /v1/status", "", 200, `"peers":3`},
		{"GET /v1/evidence", "", 200, "[]"},
		{"GET /metrics", "", 200, "ccpeer_"},
	} {
		f.expect(step.request, step.body, step.status, step.want)
	}
}

func TestCentreIsNullWithGradeZero(t *testing.T) {
	if got := string(must(json.Marshal(answerOf(ccpeer.Outcome{Op: ccpeer.OpGraded})))); got != `{"value":null,"grade":0}` {
		t.Error(got)
	}
}

func TestCertificateVerifiesAsServed(t *testing.T) {
	f := serve(t, 1, defaultPatience)
	f.expect("POST /v1/agree/l/1", "a", 200, "61")
	var certificate ccpeer.Certificate
	if err := json.Unmarshal([]byte(f.expect("GET /v1/agree/l/1/certificate", "", 200, "")), &certificate); err != nil {
		t.Fatal(err)
	}
	if err := certificate.Verify(f.network); err != nil {
		t.Error(err)
	}
}

func TestLargestBlockThroughTheClient(t *testing.T) {
	client := Client{Addr: serve(t, 1, defaultPatience).Addr(), Token: testToken}
	block := strings.Repeat("x", ccpeer.MaxBlockSize)
	answer, err := client.Decide(t.Context(), must(ParseInstance("block", "l/1")), []byte(block))
	if err != nil || string(answer.Value) != block {
		t.Errorf("got %d bytes, %v", len(answer.Value), err)
	}
}

func TestOnlyProbesAnswerWithoutTheToken(t *testing.T) {
	f := serve(t, 1, defaultPatience)
	for request, want := range map[string]int{
		"GET /healthz": 200, "GET /readyz": 503,
		"POST /v1/graded/l/1": 401, "GET /v1/graded/l/1": 401, "GET /v1/graded/l/1/certificate": 401,
		"GET /v1/status": 401, "GET /v1/outcomes": 401, "GET /v1/evidence": 401, "GET /metrics": 401,
	} {
		for _, authorization := range []string{"", "Bearer", "Bearer secre", "Bearer secrets", "Basic secret", "secret"} {
			if status, _ := f.send(authorization, request, "a"); status != want {
				t.Errorf("%s with %q: status %d, want %d", request, authorization, status, want)
			}
		}
	}
	f.expect("GET /v1/graded/l/1", "", 404, "")
}

func TestOutcomesAreStreamed(t *testing.T) {
	f := serve(t, 1, defaultPatience)
	_, stream := f.send("Bearer "+testToken, "GET /v1/outcomes", "")
	f.expect("POST /v1/graded/l/1", "a", 200, "")
	lines := bufio.NewScanner(stream)
	for lines.Scan() && !strings.HasPrefix(lines.Text(), "data:") {
		continue
	}
	if want := `data: {"op":"graded","instance":"l/1","value":"61","grade":2}`; lines.Text() != want {
		t.Errorf("got %q, %v; want %q", lines.Text(), lines.Err(), want)
	}
}

// open sends text on a new connection.
func (f fixture) open(text string) net.Conn {
	conn := must(net.Dial("tcp", f.Addr()))
	f.t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(testkit.Patience))
	must(io.WriteString(conn, text))
	return conn
}

const post = "POST /v1/graded/l/%d HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer secret\r\nContent-Length: %d\r\n\r\na"

func TestIdleConnectionsGiveWayButAWaitingOneDoesNot(t *testing.T) {
	f := serve(t, 4, 2*testkit.Patience) // so that no timeout makes the room
	waiting := f.open(fmt.Sprintf(post, 1, 1))
	testkit.Eventually(t, "the request is being served", func() bool {
		return strings.Contains(f.expect("GET /v1/graded/l/1/progress", "", 200, ""), `"missing":["node1"`)
	})
	var idle []net.Conn
	for range testConnections {
		for _, text := range []string{"", "GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n", strings.Replace(fmt.Sprintf(post, 2, 2), testToken, "wrong", 1)} {
			idle = append(idle, f.open(text))
		}
	}
	f.expect("GET /v1/status", "", 200, "peers")
	for _, conn := range idle[:3] {
		if _, err := io.ReadAll(conn); errors.Is(err, os.ErrDeadlineExceeded) {
			t.Error("an idle connection was kept")
		}
	}
	f.stop()
	if line, err := bufio.NewReader(waiting).ReadString('\n'); !strings.Contains(line, "503") {
		t.Errorf("the waiting request got %q, %v; want it kept to the end", line, err)
	}
}

func TestAddressMayBeAURL(t *testing.T) {
	for addr, want := range map[string]string{
		"127.0.0.1:1": "127.0.0.1:1", ":1": ":1", "localhost:1/": "localhost:1",
		"http://127.0.0.1:1": "127.0.0.1:1", "HTTP://[::1]:1/": "[::1]:1", "http://localhost": "localhost:80",
		"localhost": "", "https://localhost:1": "", "http://localhost:1/v1": "", "http://a@localhost:1": "", "http://": "",
		"HTTP://]": "", "http://a]:1": "", "a]:1": "", "[[::1]]:1": "",
	} {
		if got, err := HostPort(addr); got != want || (err == nil) != (want != "") {
			t.Errorf("%q is %q, %v; want %q", addr, got, err, want)
		}
	}
}

func TestSlowClientsAreCutOffButAWaitingOneIsNot(t *testing.T) {
	f := serve(t, 4, time.Second)
	open := f.open
	waiting := open(fmt.Sprintf(post, 1, 1))

	// One after another, these outlast the read and write timeouts of the waiting request.
	must(io.ReadAll(open("GET /healthz HTT")))
	for range 2 {
		if answer := must(io.ReadAll(open(fmt.Sprintf(post, 2, 2)))); !strings.Contains(string(answer), "too_slow") {
			t.Errorf("half a body got %q", answer)
		}
	}
	f.expect("GET /v1/graded/l/1/progress", "", 200, `"missing":["node1","node2","node3"]`)

	_ = waiting.SetReadDeadline(time.Now().Add(100 * time.Millisecond))
	if n, err := waiting.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("the waiting request was ended: %d, %v", n, err)
	}
	_ = waiting.SetReadDeadline(time.Now().Add(testkit.Patience))
	f.stop()
	if line := must(bufio.NewReader(waiting).ReadString('\n')); !strings.Contains(line, "503") {
		t.Errorf("on stopping, the waiting request got %q", line)
	}
}

func TestWarnsBeyondLoopback(t *testing.T) {
	for ip, wantWarning := range map[string]bool{"127.0.0.1": false, "::1": false, "0.0.0.0": true, "::": true, "192.0.2.1": true} {
		if warning := exposure(&net.TCPAddr{IP: net.ParseIP(ip)}); (warning != "") != wantWarning {
			t.Errorf("%s: warning %q", ip, warning)
		}
	}
}

func FuzzParseInstance(f *testing.F) {
	for _, id := range []string{"a/1", "a/1@2", "../18446744073709551615", "a/1@", "/1", "a/b/1", "a?x/1", ""} {
		f.Add("graded", id)
	}
	f.Fuzz(func(t *testing.T, op, id string) {
		in, err := ParseInstance(op, id)
		if err != nil {
			return
		}
		if again, err := ParseInstance(in.Op.String(), in.ID.String()); err != nil || again != in {
			t.Errorf("%v was read back as %v, %v", in, again, err)
		}
		if route := in.route(""); strings.Count(route, "/") != 4 || strings.Count(route, "?") != 1 {
			t.Errorf("the lane changed the shape of the route %s", route)
		}
	})
}
