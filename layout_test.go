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

// floors lists the packages from the bottom up. A name covers all below it.
var floors = [][]string{
	{"protocol"},
	{"internal/wire", "internal/store", "internal/coin", "internal/tomlfile", "internal/homefile"},
	{"internal/core"},
	{"p2p", "instance", "config", "sshagent", "internal/gossip", "internal/exchange"},
	{".", "chaintest"},
	{"internal/peer"},
	{"testnet", "internal/lab", "internal/testkit", "spec"},
	{"cmd", "examples"},
}

func within(dir string, roots ...string) bool {
	return slices.ContainsFunc(roots, func(root string) bool { return dir == root || strings.HasPrefix(dir, root+"/") })
}

func floorOf(dir string) int {
	return slices.IndexFunc(floors, func(roots []string) bool { return within(dir, roots...) })
}

// trespasses lists what a file does that its package may not.
func trespasses(dir string, file *ast.File) (found []string) {
	if floorOf(dir) < 0 {
		return []string{"is on no floor"}
	}
	pure := within(dir, "protocol", "internal/core")
	for _, spec := range file.Imports {
		imported := strings.Trim(spec.Path.Value, `"`)
		rest, ours := strings.CutPrefix(imported, module)
		if ours && floorOf(path.Clean("./"+rest)) > floorOf(dir) {
			found = append(found, "imports upwards: "+imported)
		}
		foreign := !ours && strings.Contains(imported, ".")
		if pure && (foreign || within(imported, "os", "io", "net", "log", "sync", "context", "runtime", "crypto/rand", module+"/internal/store")) {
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
		if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") || within(dir, "bench") { // a module of its own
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
		`import "` + module + `"`:          "instance",
		`import "` + module + `/instance"`: "internal/core/voting",
		`import "sync"`:                    "internal/core",
		`func f() { go f() }`:              "internal/core",
		`var t = time.Now()`:               "protocol",
		`var n = rand.IntN(2)`:             "internal/core",
		``:                                 "internal/new",
	} {
		file, err := parser.ParseFile(token.NewFileSet(), "", "package p;"+source, 0)
		if must(t, err); len(trespasses(dir, file)) == 0 {
			t.Errorf("%q passed in %s", source, dir)
		}
	}
}
