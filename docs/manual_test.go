// Package docs_test checks the manual itself. Tests beside the commands run its examples.
package docs_test

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

var (
	repository = os.DirFS("..")

	codeBlock     = regexp.MustCompile("(?ms)^```.*?^```")
	codeSpan      = regexp.MustCompile("`[^`\n]*`")
	link          = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading       = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnAnchor = regexp.MustCompile(`[^\pL\pN_ -]`)
)

func read(t *testing.T, files fs.FS, page string) string {
	t.Helper()
	text, err := fs.ReadFile(files, page)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func glob(t *testing.T, pattern string) []string {
	t.Helper()
	pages, err := fs.Glob(repository, pattern)
	if err != nil || len(pages) == 0 {
		t.Fatalf("no page matches %s: %v", pattern, err)
	}
	return pages
}

// anchorsOf names a page's headings as GitHub does.
func anchorsOf(text string) (anchors []string) {
	for _, match := range heading.FindAllStringSubmatch(codeBlock.ReplaceAllString(text, ""), -1) {
		words := notInAnAnchor.ReplaceAllString(strings.ToLower(match[1]), "")
		anchors = append(anchors, strings.ReplaceAll(words, " ", "-"))
	}
	return anchors
}

// brokenLinks lists the relative links of a page that lead to no file, or to no heading.
func brokenLinks(t *testing.T, files fs.FS, page string) (broken []string) {
	t.Helper()
	prose := codeSpan.ReplaceAllString(codeBlock.ReplaceAllString(read(t, files, page), ""), "")
	for _, match := range link.FindAllStringSubmatch(prose, -1) {
		if strings.Contains(match[1], "://") {
			continue
		}
		file, anchor, _ := strings.Cut(match[1], "#")
		target := page
		if file != "" {
			target = path.Join(path.Dir(page), file)
		}
		_, err := fs.Stat(files, target)
		if err != nil || (anchor != "" && !slices.Contains(anchorsOf(read(t, files, target)), anchor)) {
			broken = append(broken, match[1])
		}
	}
	return broken
}

func TestEveryRelativeLinkLeadsToAFileAndAHeading(t *testing.T) {
	for _, page := range slices.Concat(glob(t, "*.md"), glob(t, "*/*.md")) {
		if broken := brokenLinks(t, repository, page); len(broken) > 0 {
			t.Errorf("%s has broken links: %q", page, broken)
		}
	}
}

func TestBrokenLinksAreFound(t *testing.T) {
	files := fstest.MapFS{
		"a.md":      {Data: []byte("# 1. `A.toml`\n```sh\n# A comment\n```\n")},
		"docs/b.md": {Data: []byte("# B\n[ok](../a.md#1-atoml) [ok](#b) [file](a.md) [heading](#c) [code](../a.md#a-comment)")},
	}
	want := []string{"a.md", "#c", "../a.md#a-comment"}
	if broken := brokenLinks(t, files, "docs/b.md"); !slices.Equal(broken, want) {
		t.Errorf("found %q, want %q", broken, want)
	}
}

func TestTheReadmeLeadsToEveryPage(t *testing.T) {
	readme := read(t, repository, "README.md")
	for _, page := range glob(t, "docs/*.md") {
		if !strings.Contains(readme, "]("+page+")") {
			t.Errorf("README.md has no link to %s", page)
		}
	}
}

// The path is the README, and the pages that its table lists under Start, Build and Operate.
func TestAChainBuildersPathIsShort(t *testing.T) {
	const limit = 8000
	readme := read(t, repository, "README.md")
	words := len(strings.Fields(readme))
	for _, part := range []string{"Start", "Build", "Operate"} {
		row := regexp.MustCompile(fmt.Sprintf(`(?m)^\| %s \|.*$`, part)).FindString(readme)
		if !link.MatchString(row) {
			t.Fatalf("the README's table lists no page under %s", part)
		}
		for _, match := range link.FindAllStringSubmatch(row, -1) {
			words += len(strings.Fields(read(t, repository, match[1])))
		}
	}
	t.Logf("the path has %d words", words)
	if words >= limit {
		t.Errorf("the path must stay under %d words: move some detail to a reference page", limit)
	}
}
