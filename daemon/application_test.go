package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/mempool"
)

// picky keeps no state. It refuses the transaction "bad", and fails to commit "fatal".
type picky struct{ *mempool.Pool }

func (p picky) Commit(ctx context.Context, b ccpeer.Block) error {
	if strings.Contains(string(b.Payload), "fatal") {
		return errors.New("the disk is full")
	}
	return p.Committed(ctx, b)
}

func openPicky(env Environment) (*Service, error) {
	pool, err := mempool.New(env.Node, func(_ context.Context, tx []byte, _ bool) error {
		if string(tx) == "bad" {
			return errors.New("no funds")
		}
		return nil
	}, mempool.Config{MaxTxSize: 100})
	queries := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "asked for ", r.URL.Path) })
	return &Service{App: picky{pool}, Pool: pool, Queries: queries}, err
}

func startPicky(t *testing.T, settings config.Settings) *Daemon {
	t.Helper()
	settings.API = anyLoopbackPort
	settings.PublicAPI = anyLoopbackPort
	return start(t, Options{Home: newHomes(t, 1)[0], Settings: settings, Application: &Application{Name: "picky", Open: openPicky}})
}

// A caller makes requests such as "POST /v1/tx hello".
type caller struct {
	t           *testing.T
	addr, token string
}

func (c caller) send(request string) (status int, answer string) {
	c.t.Helper()
	parts := strings.SplitN(request+" ", " ", 3)
	r, err := http.NewRequestWithContext(testkit.Patient(c.t), parts[0], "http://"+c.addr+parts[1], strings.NewReader(strings.TrimSpace(parts[2])))
	check(c.t, err)
	r.Header.Set("Authorization", "Bearer "+c.token)
	response, err := http.DefaultClient.Do(r)
	check(c.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	check(c.t, err)
	return response.StatusCode, string(body)
}

func (c caller) expect(request string, status int, says string) {
	c.t.Helper()
	if got, answer := c.send(request); got != status || !strings.Contains(answer, says) {
		c.t.Errorf("%.60s: got %d %s, want %d %s", request, got, answer, status, says)
	}
}

func TestThePublicSendsTransactionsAndReadsTheChainAndNothingElse(t *testing.T) {
	d := startPicky(t, config.Settings{PublicRate: 1000})
	public := caller{t: t, addr: d.Banner().PublicAPI}
	id := fmt.Sprintf("%x", mempool.ID([]byte("one")))
	public.expect("GET /v1/chain/latest", 404, "no block")
	public.expect("GET /v1/tx/"+id, 404, "unknown_tx")
	public.expect("POST /v1/tx one", 200, `{"id":"`+id+`","height":1}`)
	public.expect("GET /v1/tx/"+id, 200, `"height":1`)
	public.expect("GET /v1/tx/12", 400, "hex digits")
	public.expect("GET /v1/chain/latest", 200, `"transactions":["6f6e65"]`)
	public.expect("GET /v1/chain/1/proof", 200, "signatures")
	public.expect("GET /v1/chain/9/proof", 404, "undecided")
	public.expect("GET /v1/chain/1/state", 422, "unsupported")
	public.expect("GET /v1/app/a/b", 200, "asked for /a/b")
	public.expect("POST /v1/tx bad", 422, "no funds")
	public.expect("POST /v1/tx "+strings.Repeat("x", 101), 413, "at most 100 bytes")
	public.expect("POST /v1/tx?wiat=false two", 400, "wait=false")
	public.expect("POST /v1/tx?wait=false two", 202, `"id"`)

	public.token = d.home.Token
	for _, request := range []string{"GET /v1/status", "GET /metrics", "GET /v1/outcomes", "GET /v1/evidence", "POST /v1/graded/l/1 a"} {
		public.expect(request, 404, "")
	}
}

func TestAFloodOfThePublicAPIIsRefusedAndTheOperatorsIsNot(t *testing.T) {
	d := startPicky(t, config.Settings{PublicRate: 1})
	public := caller{t: t, addr: d.Banner().PublicAPI}
	testkit.Eventually(t, "a refusal", func() bool {
		status, answer := public.send("GET /healthz")
		return status == http.StatusTooManyRequests && strings.Contains(answer, "1 a second")
	})
	caller{t, d.Banner().API, d.home.Token}.expect("POST /v1/tx one", 200, "height")
}

func TestTheReadOnlyTokenChangesNothing(t *testing.T) {
	d := startPicky(t, config.Settings{})
	reader := caller{t, d.Banner().API, d.home.ReadToken}
	reader.expect("GET /metrics", 200, "ccpeer_chain_height")
	reader.expect("GET /v1/status", 200, `"application":"picky"`)
	for _, request := range []string{"POST /v1/tx one", "POST /v1/agree/l/1 a", "GET /v1/agree/l/1/certificate"} {
		reader.expect(request, 403, "read_only")
	}
	caller{t, reader.addr, ""}.expect("GET /v1/app/a", 401, "unauthorized")
}

func TestAStoppedChainIsReportedAndCanStillBeRead(t *testing.T) {
	d := startPicky(t, config.Settings{})
	operator := caller{t, d.Banner().API, d.home.Token}
	operator.expect("POST /v1/tx one", 200, "height")
	operator.expect("POST /v1/tx fatal", 503, "the chain has stopped")
	testkit.Eventually(t, "the status says why", func() bool { return strings.Contains(d.status().ChainStopped, "the disk is full") })
	operator.expect("GET /readyz", 503, "the chain has stopped")
	operator.expect("POST /v1/tx two", 503, "the chain has stopped")
	operator.expect("GET /v1/chain/1", 200, "6f6e65")
	operator.expect("GET /v1/blocks?from=1", 200, "id: 1\ndata: {\"height\":1,")
	operator.expect("GET /v1/blocks?from=2", 200, "event: error\n")
}

func TestADataDirectoryKeepsToItsApplication(t *testing.T) {
	d := startPicky(t, config.Settings{})
	check(t, d.Close())
	_, err := Start(t.Context(), Options{Home: d.home, Application: &Application{Name: "log", Open: openPicky, Optional: true}})
	if err == nil || !strings.Contains(err.Error(), `names the application "picky"`) {
		t.Errorf("got %v, want a refusal", err)
	}
}

func TestAFutureMemberStartsOnlyWithAnApplication(t *testing.T) {
	home, err := config.NewHome(t.TempDir())
	check(t, err)
	home.Network = newHomes(t, 1)[0].Network
	check(t, home.Save())
	if _, err := (Flags{Home: home.Dir}).Options(environment()); !errors.Is(err, config.ErrNotMember) {
		t.Errorf("without an application: got %v, want a refusal", err)
	}
	options, err := Flags{Home: home.Dir, Application: &Application{Name: "picky", Open: openPicky}}.Options(environment())
	check(t, err)
	if banner := start(t, options).Banner(); !banner.Candidate {
		t.Errorf("it introduces itself as %+v", banner)
	}
}

func TestAPeerWithoutADataDirectoryLeavesNoFolderBehind(t *testing.T) {
	var dir string
	open := func(env Environment) (*Service, error) {
		dir = env.Dir
		return openPicky(env)
	}
	d := start(t, Options{Home: &config.Home{Network: newHomes(t, 1)[0].Network}, Application: &Application{Name: "picky", Open: open}})
	_, err := os.Stat(dir)
	check(t, errors.Join(err, d.Close()))
	if _, err := os.Stat(dir); err == nil {
		t.Errorf("%s is still there", dir)
	}
}

func TestMetricsPassPromlint(t *testing.T) {
	d := startPicky(t, config.Settings{})
	operator := caller{t, d.Banner().API, d.home.Token}
	operator.expect("POST /v1/tx one", 200, "height")
	_, metrics := operator.send("GET /metrics")
	problems, err := promlint.New(strings.NewReader(metrics)).Lint()
	check(t, err)
	for _, problem := range problems {
		// Dashboards may use the old name of ccpeer_chain_timer_seconds.
		if problem.Metric != "ccpeer_chain_timer_milliseconds" {
			t.Errorf("%s: %s", problem.Metric, problem.Text)
		}
	}
}
