package tomlfile

import (
	"regexp"
	"strings"
	"unicode"
)

// token finds strings, comments, Markdown fences, unquoted values and odd spaces. A string need
// not be closed, so that no part of a file is scanned twice.
var token = regexp.MustCompile(`"""(?s:\\.|.)*?(?:"{3,5}|\z)|'''(?s:.)*?(?:'{3,5}|\z)` +
	`|"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?|[“”„][^"“”\n]*["“”]?|[‘’][^‘’\n]*’?` +
	`|#.*|(?m:^\x60{3}.*)` +
	`|=` + space + `*[^\s\pZ\p{Cf}"'“”„‘’\[\]{},#=][^\n"\[\]{},#=]*(?:#.*)?` +
	`|[\pZ\p{Cf}\x1a]`)

const space = `[\t\pZ\p{Cf}]`

// tidy turns what people type, and what chats and word processors make of it,
// into TOML. It changes neither the meaning of valid TOML nor any line's number.
func tidy(text string) string {
	return token.ReplaceAllStringFunc(text, func(token string) string {
		switch first := []rune(token[:min(len(token), 4)])[0]; {
		case first == '"' || first == '\'':
			return token
		case first == '#' || first == '`':
			return "" // whatever its encoding
		case first == '=':
			return "=" + quoteValue(token[1:])
		case strings.ContainsRune(curlyQuotes, first):
			return straighten(token)
		case unicode.IsSpace(first):
			return " "
		}
		return ""
	})
}

const curlyQuotes = "“”„‘’"

// quoteValue loses nothing by quoting numbers too, as a field's type decides
// how its text is read.
func quoteValue(value string) string {
	value, _, comment := strings.Cut(value, "#")
	trimmed := strings.TrimFunc(value, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
	if comment && strings.HasSuffix(value, trimmed) {
		return value // in ann#1, the rest may be meant as part of it
	}
	return inQuotes(trimmed)
}

var curlyString = regexp.MustCompile(`^.(.*)["“”’]$`)

func straighten(token string) string {
	if inside := curlyString.FindStringSubmatch(token); inside != nil {
		return inQuotes(inside[1])
	}
	return token
}

var escapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func inQuotes(text string) string { return `"` + escapes.Replace(text) + `"` }
