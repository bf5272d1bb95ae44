package foretype

import (
	"fmt"
	"reflect"
	"strings"
	"time"
)

// binding says how tightly an expression holds together, from the loosest.
type binding int

const (
	bindsAsOr binding = iota
	bindsAsAnd
	bindsAsUnit
)

// Filter is a condition on a record. It is built from data, so that no value can be taken for syntax.
type Filter struct {
	expression string
	binding    binding
}

// Field is a filter field, the weight field or the id field. It is compared with a string, a number, a
// bool or a time.Time. A server refuses a filter that has any other value.
type Field string

// String gives the expression that a search or a boost takes. The zero Filter gives one that a server
// refuses, so that a slip cannot let every record pass.
func (f Filter) String() string {
	if f.expression == "" {
		return "()"
	}
	return f.expression
}

// within gives the expression, in brackets only if it needs them, since a server limits their depth.
func (f Filter) within(outer binding) string {
	if f.binding < outer {
		return "(" + f.String() + ")"
	}
	return f.String()
}

// And holds where both filters do.
func (f Filter) And(other Filter) Filter {
	return Filter{f.within(bindsAsAnd) + " AND " + other.within(bindsAsAnd), bindsAsAnd}
}

// Or holds where either filter does.
func (f Filter) Or(other Filter) Filter {
	return Filter{f.String() + " OR " + other.String(), bindsAsOr}
}

// Not holds where the filter does not.
func Not(f Filter) Filter { return Filter{"NOT " + f.within(bindsAsUnit), bindsAsUnit} }

// WithinRadius holds if the record's location lies within so many kilometres of a point.
func WithinRadius(latitude, longitude, km float64) Filter {
	return Filter{fmt.Sprintf("RADIUS(%v, %v, %v)", latitude, longitude, km), bindsAsUnit}
}

// WithinBox holds if the record's location lies between these parallels and meridians.
func WithinBox(south, west, north, east float64) Filter {
	return Filter{fmt.Sprintf("BOX(%v, %v, %v, %v)", south, west, north, east), bindsAsUnit}
}

func quoted(text, quote string) string {
	return quote + strings.NewReplacer(`\`, `\\`, quote, `\`+quote).Replace(text) + quote
}

func written(value any) string {
	if instant, isTime := value.(time.Time); isTime {
		return quoted(instant.Format(time.RFC3339Nano), `"`)
	}
	// Reflection passes over a String method, which could write anything.
	switch plain := reflect.ValueOf(value); {
	case plain.Kind() == reflect.String:
		return quoted(plain.String(), `"`)
	case plain.Kind() == reflect.Bool:
		return fmt.Sprint(plain.Bool())
	case plain.CanInt():
		return fmt.Sprint(plain.Int())
	case plain.CanUint():
		return fmt.Sprint(plain.Uint())
	case plain.Kind() == reflect.Float32:
		return fmt.Sprint(float32(plain.Float()))
	case plain.CanFloat():
		return fmt.Sprint(plain.Float())
	}
	return "unsupported"
}

func (f Field) test(test string) Filter {
	return Filter{quoted(string(f), "`") + " " + test, bindsAsUnit}
}

// Eq holds if the field has this value.
func (f Field) Eq(value any) Filter { return f.test("= " + written(value)) }

// Ne holds if the field does not have this value. It may have none.
func (f Field) Ne(value any) Filter { return f.test("!= " + written(value)) }

// Lt holds if the field has a value that is less than this.
func (f Field) Lt(value any) Filter { return f.test("< " + written(value)) }

// Le holds if the field has a value that is at most this.
func (f Field) Le(value any) Filter { return f.test("<= " + written(value)) }

// Gt holds if the field has a value that is greater than this.
func (f Field) Gt(value any) Filter { return f.test("> " + written(value)) }

// Ge holds if the field has a value that is at least this.
func (f Field) Ge(value any) Filter { return f.test(">= " + written(value)) }

// Exists holds if the field has a value.
func (f Field) Exists() Filter { return f.test("EXISTS") }

// Has holds if one object of this nested list passes a filter on the fields within the object.
func (f Field) Has(filter Filter) Filter { return f.test("HAS (" + filter.String() + ")") }

// In holds if the field has one of these values. With no values, no record passes.
func In[T any](field Field, values []T) Filter {
	each := make([]string, len(values))
	for index, value := range values {
		each[index] = written(value)
	}
	return field.test("IN (" + strings.Join(each, ", ") + ")")
}
