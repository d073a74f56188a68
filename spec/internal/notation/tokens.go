package notation

import (
	"fmt"
	"regexp"
	"strings"
)

var tokenForm = regexp.MustCompile(`R=[12]|\[[^]]*\]|=>|!=|[A-Za-z][\w-]*|\S`)

type token struct {
	text string
	line int
}

// tokens is a file being read. After the first error it seems to have ended.
type tokens struct {
	file string
	rest []token
	line int
	err  error
}

func scan(file, text string) tokens {
	t := tokens{file: file}
	for i, line := range strings.Split(text, "\n") {
		line, _, _ = strings.Cut(line, "#")
		for _, word := range tokenForm.FindAllString(line, -1) {
			t.rest = append(t.rest, token{word, i + 1})
		}
	}
	return t
}

func (t *tokens) peek() string {
	if len(t.rest) == 0 {
		return ""
	}
	return t.rest[0].text
}

func (t *tokens) next() string {
	word := t.peek()
	if word != "" {
		t.line, t.rest = t.rest[0].line, t.rest[1:]
	}
	return word
}

func (t *tokens) accept(word string) bool { return t.peek() == word && t.next() == word }

func (t *tokens) expect(word string) {
	if got := t.next(); got != word {
		t.fail("expected %q, not %q", word, got)
	}
}

func (t *tokens) fail(format string, args ...any) {
	if t.err == nil {
		t.err, t.rest = fmt.Errorf("%s:%d: %s", t.file, t.line, fmt.Sprintf(format, args...)), nil
	}
}
