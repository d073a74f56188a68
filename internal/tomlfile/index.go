package tomlfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// maxPath bounds the depth and length of keys, and so the size of the index.
const maxPath = 200

// entry is a table, a key or a list item of a document.
type entry struct {
	path   string   // folded: "member[2].weight"
	keys   []string // as written, with listItem for each index: member, listItem, Weight
	kind   unstable.Kind
	value  []byte
	offset int
}

// listItem cannot be a key, as it is not UTF-8.
const listItem = "\xff"

func (e entry) child(key *unstable.Node) entry {
	name := string(key.Data)
	return entry{
		path:   strings.TrimPrefix(e.path+"."+fold(name), "."),
		keys:   append(slices.Clip(e.keys), name),
		kind:   unstable.Table,
		offset: int(key.Raw.Offset),
	}
}

func (e entry) item(i int) entry {
	e.path = fmt.Sprintf("%s[%d]", e.path, i)
	e.keys = append(slices.Clip(e.keys), listItem)
	return e
}

// indexer records where each entry of a file is.
type indexer struct {
	file   *File
	tables map[string]int // how often each [[table]] has been opened
	values map[string]int // the offset of each value
}

func (f *File) index() error {
	x := indexer{file: f, tables: map[string]int{}, values: map[string]int{}}
	var parser unstable.Parser
	var table entry
	for parser.Reset(f.text); parser.NextExpression(); {
		var err error
		if node := parser.Expression(); node.Kind == unstable.KeyValue {
			err = x.keyValue(table, node)
		} else {
			table, err = x.table(node)
		}
		if err != nil {
			return err
		}
	}
	if parser.Error() != nil {
		// The decoder meets the same error, and knows its line.
		return cmp.Or(f.checkSyntax(), parser.Error())
	}
	return nil
}

func (x *indexer) table(header *unstable.Node) (entry, error) {
	var e entry
	for keys := header.Key(); keys.Next() && len(e.path) <= maxPath; {
		e = e.child(keys.Node())
		if keys.IsLast() && header.Kind == unstable.ArrayTable {
			x.tables[e.path]++
		}
		if opened := x.tables[e.path]; opened > 0 {
			e = e.item(opened - 1)
		}
	}
	return e, x.add(e)
}

func (x *indexer) keyValue(e entry, node *unstable.Node) error {
	for keys := node.Key(); keys.Next() && len(e.path) <= maxPath; {
		e = e.child(keys.Node())
	}
	if first, repeated := x.values[e.path]; repeated {
		fix := "remove one, or add the missing table header"
		if len(e.keys) > 1 {
			fix += fmt.Sprintf("; if it is not meant for the table %q, move it above the first table", e.keys[0])
		}
		return x.file.errorAt(e.offset, fmt.Errorf("%q is already set on line %d: %s", e.name(), lineOf(x.file.text, first), fix))
	}
	x.values[e.path] = e.offset
	return x.value(e, node.Value())
}

func (x *indexer) value(e entry, node *unstable.Node) error {
	e.kind, e.value = node.Kind, node.Data
	err := x.add(e)
	for i, children := 0, node.Children(); err == nil && children.Next(); i++ {
		if child := children.Node(); child.Kind == unstable.KeyValue {
			err = x.keyValue(e, child)
		} else {
			item := e.item(i)
			item.offset = max(item.offset, int(child.Raw.Offset))
			err = x.value(item, child)
		}
	}
	return err
}

func (x *indexer) add(e entry) error {
	if len(e.path) > maxPath {
		return x.file.errorAt(e.offset, errors.New("a key is too long or nested too deeply"))
	}
	x.file.entries = append(x.file.entries, e)
	return nil
}

// name is the last key that leads to the entry.
func (e entry) name() string {
	for _, key := range slices.Backward(e.keys) {
		if key != listItem {
			return key
		}
	}
	return ""
}
