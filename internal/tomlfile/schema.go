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

// A placement puts one entry into a document. The TOML library's decoder would
// be stricter about spelling, and complain in Go's words.
type placement struct {
	entry
	document reflect.Type
}

// into follows the entry's keys, from the one at depth, down from v.
func (p placement) into(v reflect.Value, depth int) error {
	if v.Kind() == reflect.Pointer {
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		v = v.Elem()
	}
	if depth == len(p.keys) {
		return p.set(v)
	}
	switch key := p.keys[depth]; {
	case key == listItem && isList(v.Type()):
		if depth == len(p.keys)-1 || v.Len() == 0 {
			grow(v)
		}
		return p.into(v.Index(v.Len()-1), depth+1)
	case key != listItem && isList(v.Type()) && v.Len() <= 1 && isTable(v.Type().Elem()):
		if v.Len() == 0 {
			grow(v)
		}
		return p.into(v.Index(0), depth) // [table] for a [[table]] that comes once
	case key != listItem && v.Kind() == reflect.Map:
		if v.IsNil() {
			v.Set(reflect.MakeMap(v.Type()))
		}
		item := reflect.New(v.Type().Elem()).Elem()
		err := p.into(item, depth+1)
		v.SetMapIndex(reflect.ValueOf(key), item)
		return err
	case key != listItem && isTable(v.Type()):
		if field, ok := fieldOf(v.Type(), key); ok {
			return p.into(v.FieldByIndex(field.Index), depth+1)
		}
		return p.unknownKey(v.Type(), depth)
	}
	return wrongShape(entry{keys: p.keys[:depth]}.name(), v.Type())
}

// set gives v the entry's value. The contents of a list or a table follow as
// entries of their own.
func (p placement) set(v reflect.Value) error {
	t, table := v.Type(), p.kind == unstable.Table || p.kind == unstable.InlineTable
	switch {
	case isList(t) && p.kind == unstable.Array:
		v.Set(reflect.MakeSlice(t, 0, 0))
		return nil
	case isList(t) && !isList(t.Elem()) && isTable(t.Elem()) == table: // a list of one, without its brackets
		grow(v)
		return p.set(v.Index(v.Len() - 1))
	case isTable(t) && table:
		return nil
	case isList(t) || isTable(t) || table || p.kind == unstable.Array:
		return wrongShape(p.name(), t)
	}
	if err := setScalar(v, string(p.value)); err != nil {
		return fmt.Errorf("%s: %w", printable(p.name()), err)
	}
	return nil
}

func grow(list reflect.Value) { list.Set(reflect.Append(list, reflect.Zero(list.Type().Elem()))) }

func isText(t reflect.Type) bool {
	return reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

func isList(t reflect.Type) bool { return t.Kind() == reflect.Slice && !isText(t) }

func isTable(t reflect.Type) bool {
	return (t.Kind() == reflect.Struct || t.Kind() == reflect.Map) && !isText(t)
}

// fieldsOf returns the fields that a table has, with their keys as names.
func fieldsOf(t reflect.Type) (fields []reflect.StructField) {
	if t.Kind() != reflect.Struct || isText(t) {
		return nil
	}
	for _, field := range reflect.VisibleFields(t) {
		tag, _, _ := strings.Cut(field.Tag.Get("toml"), ",")
		if field.IsExported() && tag != "-" && (!field.Anonymous || tag != "") {
			field.Name = cmp.Or(tag, strings.ToLower(field.Name))
			fields = append(fields, field)
		}
	}
	return fields
}

func fieldOf(t reflect.Type, key string) (reflect.StructField, bool) {
	fields := fieldsOf(t)
	if i := slices.IndexFunc(fields, func(f reflect.StructField) bool { return fold(f.Name) == fold(key) }); i >= 0 {
		return fields[i], true
	}
	return reflect.StructField{}, false
}

// unknownKey explains a key that table t lacks. Often it is only out of place.
func (p placement) unknownKey(t reflect.Type, depth int) error {
	key := p.keys[depth]
	if _, atTop := fieldOf(p.document, key); atTop && depth > 0 {
		return fmt.Errorf("%q comes after the table %q, and so is read as part of it: move it above the first table", key, p.keys[0])
	}
	for _, table := range fieldsOf(p.document) {
		header, contents := "["+table.Name+"]", table.Type
		if isList(contents) {
			header = "[" + header + "]"
		}
		if isList(contents) || contents.Kind() == reflect.Pointer {
			contents = contents.Elem()
		}
		if _, there := fieldOf(contents, key); there {
			return fmt.Errorf("%q is out of place: move it under %s", key, header)
		}
	}
	var known []string
	for _, field := range fieldsOf(t) {
		known = append(known, field.Name)
	}
	return fmt.Errorf("unknown key %q: %s", key, Suggest(key, known))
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
	switch {
	case isList(t) && isTable(t.Elem()):
		return fmt.Errorf("%q must be a list of tables, each under [[%s]]", key, printable(key))
	case isList(t):
		return fmt.Errorf("%q must be a list in [brackets]", key)
	case isTable(t):
		return fmt.Errorf("%q must be a table, under [%s]", key, printable(key))
	}
	return fmt.Errorf("%q must be a single value", key)
}
