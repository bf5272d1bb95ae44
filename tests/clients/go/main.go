// Drives the Go client for tests/python/test_clients.py, which describes the commands.
package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"os"
	"strconv"
	"time"

	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"foretype"
	pb "foretype/foretypev1"
)

type command struct {
	Do, Collection, Text, ID, Key string
	Authority, Certificate        string
	PrivateKey                    string `json:"private_key"`
	MinVersion                    uint64 `json:"min_version"`
	Patience                      float64
	Addresses, Texts, IDs, Hidden []string
	Records, Filter               []any
	Merge                         map[string]any
	Add                           map[string]float64
}

type object = map[string]any

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func value(given any) any {
	number, isNumber := given.(json.Number)
	if !isNumber {
		return given
	}
	if integer, err := strconv.ParseUint(number.String(), 10, 64); err == nil {
		return integer
	}
	return must(number.Float64())
}

func build(given any) foretype.Filter {
	tree := given.([]any)
	name, _ := tree[1].(string)
	field := foretype.Field(name)
	number := func(index int) float64 { return must(tree[index].(json.Number).Float64()) }
	switch tree[0] {
	case "and":
		return build(tree[1]).And(build(tree[2]))
	case "or":
		return build(tree[1]).Or(build(tree[2]))
	case "not":
		return foretype.Not(build(tree[1]))
	case "in":
		var values []any
		for _, item := range tree[2].([]any) {
			values = append(values, value(item))
		}
		return foretype.In(field, values)
	case "exists":
		return field.Exists()
	case "has":
		return field.Has(build(tree[2]))
	case "radius":
		return foretype.WithinRadius(number(1), number(2), number(3))
	case "box":
		return foretype.WithinBox(number(1), number(2), number(3), number(4))
	}
	comparisons := map[any]func(any) foretype.Filter{
		"=": field.Eq, "!=": field.Ne, "<": field.Lt, "<=": field.Le, ">": field.Gt, ">=": field.Ge,
	}
	return comparisons[tree[0]](value(tree[2]))
}

func (c command) options() *pb.SearchOptions {
	options := &pb.SearchOptions{Collection: c.Collection, MinVersion: c.MinVersion}
	options.TimeBudget = durationpb.New(30 * time.Second)
	if c.Filter != nil {
		options.Filter = build(c.Filter).String()
	}
	return options
}

func hits(results *pb.Results, err error) (any, error) {
	all := []object{}
	for _, hit := range results.GetHits() {
		highlights := []object{}
		for _, highlight := range hit.Highlights {
			whole := ""
			var pieces [][]any
			for _, piece := range foretype.Pieces(hit, highlight.Field, highlight.ValueIndex) {
				whole += piece.Text
				pieces = append(pieces, []any{piece.Text, piece.IsMatch})
			}
			highlights = append(highlights, object{"sliced": whole[highlight.Start:highlight.End], "pieces": pieces})
		}
		all = append(all, object{"id": hit.Id, "record": must(foretype.Record[object](hit)), "highlights": highlights})
	}
	return all, err
}

func (c command) connect() *foretype.Client {
	patience := time.Duration(c.Patience * float64(time.Second))
	config := foretype.Config{Addresses: c.Addresses, Key: c.Key, Patience: patience}
	if c.Authority != "" {
		config.TLS = &tls.Config{RootCAs: x509.NewCertPool()}
		config.TLS.RootCAs.AppendCertsFromPEM([]byte(c.Authority))
	}
	if c.Certificate != "" {
		own := must(tls.X509KeyPair([]byte(c.Certificate), []byte(c.PrivateKey)))
		config.TLS.Certificates = []tls.Certificate{own}
	}
	return must(foretype.NewClient(config))
}

func (c command) perform(ctx context.Context, client *foretype.Client, session *foretype.Session) (any, error) {
	switch c.Do {
	case "search":
		return hits(client.Search(ctx, c.Text, c.options()))
	case "type":
		session.SetOptions(c.options())
		for _, text := range c.Texts {
			session.Send(text)
		}
		return hits(session.Answer(ctx))
	case "upsert":
		return foretype.Upsert(ctx, client, c.Collection, c.Records)
	case "patch":
		return client.Patch(ctx, c.Collection, foretype.Patch{ID: c.ID, Merge: c.Merge, Add: c.Add})
	case "delete":
		return client.Delete(ctx, c.Collection, c.IDs...)
	case "delete_by_filter":
		deleted, err := client.DeleteByFilter(ctx, c.Collection, build(c.Filter))
		return []uint64{deleted.GetRecords(), deleted.GetVersion()}, err
	case "get":
		return foretype.Get[object](ctx, client, c.Collection, c.IDs, c.MinVersion)
	case "token":
		filter := build(c.Filter)
		return foretype.Token{ExpiresIn: 10 * time.Minute, Filter: &filter, HiddenFields: c.Hidden}.Sign(c.Key), nil
	}
	panic("there is no command " + c.Do)
}

func main() {
	ctx := context.Background()
	input := json.NewDecoder(os.Stdin)
	input.UseNumber()
	next := func() command {
		var read command
		return *must(&read, input.Decode(&read))
	}
	client := next().connect()
	defer client.Close()
	session := client.NewSession(ctx, nil)
	defer session.Close()
	for input.More() {
		result, err := next().perform(ctx, client, session)
		answer := object{"result": result}
		if err != nil {
			answer = object{"code": status.Code(err), "message": status.Convert(err).Message()}
		}
		must(os.Stdout.Write(append(must(json.Marshal(answer)), '\n')))
	}
}
