package foretype

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"time"
)

// A token names its key by so many bytes of the key's digest.
const keyIDBytes = 8

// Token is a short-lived key for one end user. Its holder can search, and see no more than both the
// token and the key that signs it allow. A field that is nil adds no limit of its own.
type Token struct {
	// ExpiresIn is how long the token lasts. A server accepts up to 31 days.
	ExpiresIn time.Duration
	// Filter confines the holder to the records that pass it.
	Filter *Filter
	// Collections confines the holder to these collections.
	Collections []string
	// VisibleFields hides every field but these and the id.
	VisibleFields []string
	// HiddenFields hides these fields.
	HiddenFields []string
	// QueryLog says whether the holder may use the query log. By default it may, unless there is a filter.
	QueryLog *bool
	// Export lets the holder export records.
	Export bool
}

func encodePart(part map[string]any) string {
	// Strings, numbers and booleans cannot fail to be encoded.
	encoded, _ := json.Marshal(part)
	return base64.RawURLEncoding.EncodeToString(encoded)
}

// Sign gives the token as its holder sends it, with no call to any server. The key must have
// `tokens = true`.
func (t Token) Sign(key string) string {
	claims := map[string]any{"exp": time.Now().Add(t.ExpiresIn).Unix(), "export": t.Export}
	if t.Filter != nil {
		claims["filter"] = t.Filter.String()
	}
	if t.QueryLog != nil {
		claims["query_log"] = *t.QueryLog
	}
	for name, list := range map[string][]string{"collections": t.Collections, "visible_fields": t.VisibleFields, "hidden_fields": t.HiddenFields} {
		if list != nil {
			claims[name] = list
		}
	}
	digest := sha256.Sum256([]byte(key))
	header := map[string]any{"alg": "HS256", "typ": "JWT", "kid": hex.EncodeToString(digest[:keyIDBytes])}
	signed := encodePart(header) + "." + encodePart(claims)
	signer := hmac.New(sha256.New, []byte(key))
	signer.Write([]byte(signed))
	return signed + "." + base64.RawURLEncoding.EncodeToString(signer.Sum(nil))
}
