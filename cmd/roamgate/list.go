package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"strings"

	"github.com/roamgate/roamgate/internal/admin"
)

// listFlags are those of a command that prints a paged list.
type listFlags struct {
	nodeFlags
	Prefix string `placeholder:"TEXT" help:"Only ids that begin so."`
	After  string `placeholder:"ID" help:"Go on after this id."`
	Limit  int    `default:"100" help:"The most to list; 0 for all."`
	JSON   bool   `name:"json" help:"Print JSON, for scripts."`
}

// list prints the items at a path, with some of their fields as columns.
func (f listFlags) list(ctx context.Context, path, columns string) error {
	items := []json.RawMessage{}
	for more := true; more && (f.Limit <= 0 || len(items) < f.Limit); more = f.After != "" {
		size := 1000
		if f.Limit > 0 {
			size = min(size, f.Limit-len(items))
		}
		err := f.call(ctx, quick, func(ctx context.Context, client admin.Client) error {
			query := url.Values{"prefix": {f.Prefix}, "after": {f.After}, "limit": {fmt.Sprint(size)}}
			page, err := admin.Get[admin.Page[json.RawMessage]](ctx, client, path+"?"+query.Encode())
			items, f.After = append(items, page.Items...), page.Next
			return err
		})
		if err != nil {
			return err
		}
	}
	if f.After != "" {
		defer fmt.Fprintf(os.Stderr, "There may be more: add --after %s\n", f.After)
	}
	if f.JSON {
		return printJSON(items)
	}
	w := newTable()
	fmt.Fprintln(w, strings.ToUpper(strings.ReplaceAll(columns, " ", "\t")))
	for _, item := range items {
		var fields map[string]json.RawMessage
		var cells []string
		if err := json.Unmarshal(item, &fields); err != nil {
			return err
		}
		for column := range strings.FieldsSeq(columns) {
			// JSON's escapes stay, so that no subscriber's text can steer the terminal.
			cells = append(cells, cmp.Or(strings.NewReplacer(`"`, "", "[", "", "]", "", "{", "", "}", "").Replace(string(fields[column])), "-"))
		}
		fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
	return w.Flush()
}
