package tomlfile

import (
	"cmp"
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/pelletier/go-toml/v2/unstable"
)

// fits checks that a document of the given type has a place for the entry. The
// decoder would check much the same, but in Go's words, with no suggestion
// and not always with a line.
func (e entry) fits(t reflect.Type) error {
	for i, key := range e.keys {
		t = direct(t)
		switch {
		case t.Kind() == reflect.Interface:
			return nil
		case key == listItem && t.Kind() == reflect.Slice, key != listItem && t.Kind() == reflect.Map:
			t = t.Elem()
		case key != listItem && t.Kind() == reflect.Struct && !isText(t):
			field, err := fieldOf(t, key)
			if err != nil {
				return err
			}
			t = field
		default:
			return wrongShape(entry{keys: e.keys[:i]}.name(), t)
		}
	}
	return e.holds(direct(t))
}

// holds checks that the entry's value is one of the given type.
func (e entry) holds(t reflect.Type) error {
	if _, kinds := shapeOf(t, ""); kinds != nil && !slices.Contains(kinds, e.kind) {
		return wrongShape(e.name(), t)
	}
	if parser, ok := reflect.TypeAssert[encoding.TextUnmarshaler](reflect.New(t)); ok {
		if err := parser.UnmarshalText(e.value); err != nil {
			return fmt.Errorf("%s: %w", printable(e.name()), err)
		}
	}
	return nil
}

func direct(t reflect.Type) reflect.Type {
	if t.Kind() == reflect.Pointer {
		return t.Elem()
	}
	return t
}

func isText(t reflect.Type) bool {
	return reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

func fieldOf(t reflect.Type, key string) (reflect.Type, error) {
	var known []string
	for _, field := range reflect.VisibleFields(t) {
		tag, _, _ := strings.Cut(field.Tag.Get("toml"), ",")
		if !field.IsExported() || tag == "-" || field.Anonymous && tag == "" {
			continue
		}
		name := cmp.Or(tag, strings.ToLower(field.Name))
		if strings.EqualFold(name, key) {
			return field.Type, nil
		}
		known = append(known, name)
	}
	return nil, fmt.Errorf("unknown key %q: %s", key, Suggest(key, known))
}

// Suggest says which of the known words was probably meant, or else lists them.
func Suggest(word string, known []string) string {
	word = strings.ToLower(word[:min(len(word), maxPath)])
	best, least := "", 2+len(word)/4
	for _, candidate := range known {
		if distance := levenshtein.ComputeDistance(word, candidate); distance < least {
			best, least = candidate, distance
		}
	}
	if best == "" {
		return "use one of " + strings.Join(known, ", ")
	}
	return fmt.Sprintf("did you mean %q?", best)
}

func wrongShape(key string, t reflect.Type) error {
	shape, _ := shapeOf(t, key)
	return fmt.Errorf("%q must be %s", key, shape)
}

// shapeOf describes a type and lists the TOML values that it takes; nil is any.
func shapeOf(t reflect.Type, key string) (string, []unstable.Kind) {
	zero := reflect.Zero(t)
	switch {
	case isText(t):
		return "a single value", []unstable.Kind{unstable.String, unstable.Integer, unstable.Float, unstable.Bool}
	case t.Kind() == reflect.String:
		return `text in "quotes"`, []unstable.Kind{unstable.String}
	case t.Kind() == reflect.Bool:
		return "true or false, without quotes", []unstable.Kind{unstable.Bool}
	case zero.CanInt(), zero.CanUint():
		return "a whole number, without quotes", []unstable.Kind{unstable.Integer}
	case zero.CanFloat():
		return "a number, without quotes", []unstable.Kind{unstable.Integer, unstable.Float}
	case t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Struct && !isText(t.Elem()):
		return fmt.Sprintf("a list of tables, each under [[%s]]", key), []unstable.Kind{unstable.Array}
	case t.Kind() == reflect.Slice:
		return "a list in [brackets]", []unstable.Kind{unstable.Array}
	case t.Kind() == reflect.Struct, t.Kind() == reflect.Map:
		return fmt.Sprintf("a table, under [%s]", key), []unstable.Kind{unstable.Table, unstable.InlineTable}
	}
	return "a value", nil
}
