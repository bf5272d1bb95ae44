package foretype

import (
	"fmt"
	"html"
	"sort"
	"strings"

	pb "foretype/foretypev1"
)

// Piece is a stretch of a field's text.
type Piece struct {
	Text    string
	IsMatch bool
}

// Record gives a hit's record as a type of yours.
func Record[T any](hit *pb.Hit) (T, error) {
	var record T
	err := decode(hit.GetRecordJson(), &record)
	return record, err
}

// Pieces divides the text of a field into what matched and what did not. If the field holds a list,
// valueIndex chooses the value. The search must have left OffsetUnit at bytes.
func Pieces(hit *pb.Hit, field string, valueIndex uint32) []Piece {
	record, _ := Record[any](hit)
	values := texts(record, &field)
	if int(valueIndex) >= len(values) {
		return nil
	}
	text := values[valueIndex]
	var own []*pb.Highlight
	for _, highlight := range hit.Highlights {
		if highlight.Field == field && highlight.ValueIndex == valueIndex {
			own = append(own, highlight)
		}
	}
	sort.Slice(own, func(a, b int) bool { return own[a].Start < own[b].Start })
	var pieces []Piece
	done := 0
	take := func(end int, isMatch bool) {
		if done < end && end <= len(text) {
			pieces = append(pieces, Piece{text[done:end], isMatch})
			done = end
		}
	}
	for _, highlight := range own {
		take(int(highlight.Start), false)
		take(int(highlight.End), true)
	}
	take(len(text), false)
	return pieces
}

// HTML gives the text of a field, escaped for a web page, with its matches in <mark>.
func HTML(hit *pb.Hit, field string, valueIndex uint32) string {
	var page strings.Builder
	for _, piece := range Pieces(hit, field, valueIndex) {
		if piece.IsMatch {
			page.WriteString("<mark>" + html.EscapeString(piece.Text) + "</mark>")
		} else {
			page.WriteString(html.EscapeString(piece.Text))
		}
	}
	return page.String()
}

// texts gives the values at a dotted path, in the places that ValueIndex counts: lists are flattened, and
// what has no text keeps its place. The path is nil once it has been followed to its end.
func texts(json any, path *string) []string {
	switch value := json.(type) {
	case []any:
		var all []string
		for _, item := range value {
			all = append(all, texts(item, path)...)
		}
		return all
	case map[string]any:
		if path != nil {
			return textsInObject(value, *path)
		}
	case nil:
	default:
		if path == nil {
			return []string{fmt.Sprint(value)}
		}
	}
	return []string{""}
}

func textsInObject(object map[string]any, path string) []string {
	// A key that contains dots wins over a path through nested objects.
	if member, exists := object[path]; exists {
		return texts(member, nil)
	}
	for at, character := range path {
		if member, exists := object[path[:at]]; exists && character == '.' {
			rest := path[at+1:]
			return texts(member, &rest)
		}
	}
	return nil
}
