package ccpeer_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/ccpeer/ccpeer"

// rows lists the packages from the bottom up. A name that ends in /... covers all below it too.
var rows = [][]string{
	{"protocol/..."},
	{"config", "internal/wire", "internal/store", "internal/coin", "internal/tomlfile", "internal/homefile"},
	{"light/..."},
	{"internal/core/..."},
	{"internal/core"},
	{"instance", "p2p", "sshagent", "internal/net/..."},
	{"."},
	{"mempool/...", "chaintest"},
	{"daemon/...", "internal/peer/..."},
	{"cmd/...", "examples/...", "testnet/...", "spec/...", "internal/lab/...", "internal/testkit/..."},
}

// strangers lists, for a tree of packages, what it may not import although the rows would allow it.
var strangers = map[string][]string{
	"internal/core/agreement": {module + "/internal/core/chain"},
	"internal/core/chain":     {module + "/internal/core/agreement"},
	"light":                   {module + "/internal/store", "github.com/libp2p"},
}

// pureTrees hold the state machines that the simulators drive.
var pureTrees = []string{"protocol", "internal/core", "internal/net/policy", "mempool/internal/core"}

var impureImports = []string{"os", "io", "net", "log", "sync", "context", "runtime", "crypto/rand", module + "/internal/store"}

func within(dir string, roots ...string) bool {
	return slices.ContainsFunc(roots, func(root string) bool { return dir == root || strings.HasPrefix(dir, root+"/") })
}

// rowOf prefers a package's own name to a pattern that covers it.
func rowOf(dir string) int {
	if row := slices.IndexFunc(rows, func(names []string) bool { return slices.Contains(names, dir) }); row >= 0 {
		return row
	}
	covers := func(name string) bool {
		root, isTree := strings.CutSuffix(name, "/...")
		return isTree && within(dir, root)
	}
	return slices.IndexFunc(rows, func(names []string) bool { return slices.ContainsFunc(names, covers) })
}

// trespasses lists what a file does that its package may not.
func trespasses(dir string, file *ast.File) (found []string) {
	if rowOf(dir) < 0 {
		return []string{"is in no row"}
	}
	pure := within(dir, pureTrees...)
	for _, spec := range file.Imports {
		imported := strings.Trim(spec.Path.Value, `"`)
		rest, ours := strings.CutPrefix(imported, module)
		if ours && rowOf(path.Clean("./"+rest)) > rowOf(dir) {
			found = append(found, "imports upwards: "+imported)
		}
		for tree, forbidden := range strangers {
			if within(dir, tree) && within(imported, forbidden...) {
				found = append(found, "must stay apart from "+imported)
			}
		}
		foreign := !ours && strings.Contains(imported, ".")
		if pure && (foreign || within(imported, impureImports...)) {
			found = append(found, "is pure, but imports "+imported)
		}
	}
	ast.Inspect(file, func(node ast.Node) bool {
		if pure && isImpure(node) {
			found = append(found, "is pure, but uses a goroutine, a channel, the clock or unseeded chance")
		}
		return true
	})
	return found
}

func isImpure(node ast.Node) bool {
	switch n := node.(type) {
	case *ast.GoStmt, *ast.ChanType:
		return true
	case *ast.CallExpr:
		if called, ok := n.Fun.(*ast.SelectorExpr); ok {
			from, _ := called.X.(*ast.Ident)
			return from != nil && (from.Name == "time" && called.Sel.Name != "Duration" || from.Name == "rand" && !strings.HasPrefix(called.Sel.Name, "New"))
		}
	}
	return false
}

func TestImportsPointDownAndTheCoreIsPure(t *testing.T) {
	files := 0
	must(t, filepath.WalkDir(".", func(name string, _ fs.DirEntry, err error) error {
		dir := filepath.ToSlash(filepath.Dir(name))
		if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") || within(dir, "bench", "abci") { // modules of their own
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.SkipObjectResolution)
		must(t, err)
		files++
		for _, trespass := range trespasses(dir, file) {
			t.Errorf("%s %s", name, trespass)
		}
		return nil
	}))
	if files < 100 {
		t.Errorf("only %d files were read", files)
	}
}

func TestLayoutCheckCatchesTrespasses(t *testing.T) {
	for source, dir := range map[string]string{
		`import "` + module + `"`:                          "instance",
		`import "` + module + `/instance"`:                 "internal/core/agreement/voting",
		`import "sync"`:                                    "internal/core",
		`func f() { go f() }`:                              "internal/core",
		`var t = time.Now()`:                               "protocol",
		`var n = rand.IntN(2)`:                             "internal/core",
		`import "` + module + `/internal/core"`:            "internal/core/chain",
		`import "` + module + `/internal/core/chain/sync"`: "internal/core/agreement/voting",
		`import "` + module + `/internal/core/agreement"`:  "internal/core/chain",
		`import "` + module + `/daemon"`:                   "mempool",
		`import "github.com/libp2p/go-libp2p"`:             "light",
		`import "context"`:                                 "internal/net/policy",
		``:                                                 "internal/new",
	} {
		file, err := parser.ParseFile(token.NewFileSet(), "", "package p;"+source, 0)
		if must(t, err); len(trespasses(dir, file)) == 0 {
			t.Errorf("%q passed in %s", source, dir)
		}
	}
}
