package foretype

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"fmt"

	"google.golang.org/grpc"

	pb "foretype/foretypev1"
)

// Patch is a change to one record.
type Patch struct {
	ID string
	// Merge has the fields to set. A nil value removes its field.
	Merge map[string]any
	// Add has the amounts to add to fields, after the merge.
	Add map[string]float64
}

// encode gives a value's JSON, with its text as it is.
func encode(value any) (string, error) {
	var buffer bytes.Buffer
	encoder := json.NewEncoder(&buffer)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return "", fmt.Errorf("foretype: %w", err)
	}
	return string(bytes.TrimSpace(buffer.Bytes())), nil
}

// decode reads JSON into a target. Where the target has no type for a number, it keeps all its digits.
func decode(text string, target any) error {
	decoder := json.NewDecoder(bytes.NewBufferString(text))
	decoder.UseNumber()
	if err := decoder.Decode(target); err != nil {
		return fmt.Errorf("foretype: %w", err)
	}
	return nil
}

// CreateCollection creates a collection with no records. Of the settings, only "search" is needed.
func (c *Client) CreateCollection(ctx context.Context, collection string, settings map[string]any) error {
	encoded, err := encode(settings)
	if err != nil {
		return err
	}
	broker, err := c.Reachable(ctx)
	if err != nil {
		return err
	}
	request := &pb.CreateCollectionRequest{Collection: collection, SettingsJson: encoded}
	_, err = pb.NewIndexServiceClient(broker).CreateCollection(ctx, request)
	return err
}

// Upsert adds or replaces records, all or none. It returns the write's version, which a search can wait
// for as its MinVersion.
func Upsert[T any](ctx context.Context, c *Client, collection string, records []T) (uint64, error) {
	request := &pb.UpsertRequest{Collection: collection}
	for _, record := range records {
		encoded, err := encode(record)
		if err != nil {
			return 0, err
		}
		request.RecordsJson = append(request.RecordsJson, encoded)
	}
	response, err := Retry(ctx, c, func(broker *grpc.ClientConn) (*pb.UpsertResponse, error) {
		return pb.NewIndexServiceClient(broker).Upsert(ctx, request)
	})
	return response.GetVersion(), err
}

// Get gives those of the records with these ids that exist, once the write with minVersion shows.
func Get[T any](ctx context.Context, c *Client, collection string, ids []string, minVersion uint64) ([]T, error) {
	request := &pb.GetRequest{Collection: collection, Ids: ids, MinVersion: minVersion}
	response, err := Retry(ctx, c, func(broker *grpc.ClientConn) (*pb.GetResponse, error) {
		return pb.NewIndexServiceClient(broker).Get(ctx, request)
	})
	if err != nil {
		return nil, err
	}
	records := make([]T, len(response.Records))
	for index, record := range response.Records {
		if err := decode(record.RecordJson, &records[index]); err != nil {
			return nil, err
		}
	}
	return records, nil
}

// Patch changes some fields of records, all or none, and returns the write's version. However often the
// call is retried, each addition counts once.
func (c *Client) Patch(ctx context.Context, collection string, patches ...Patch) (uint64, error) {
	var random [16]byte
	if _, err := rand.Read(random[:]); err != nil {
		return 0, fmt.Errorf("foretype: %w", err)
	}
	request := &pb.PatchRequest{Collection: collection, RequestId: hex.EncodeToString(random[:])}
	for _, patch := range patches {
		change := &pb.RecordPatch{Id: patch.ID, Add: patch.Add}
		if patch.Merge != nil {
			encoded, err := encode(patch.Merge)
			if err != nil {
				return 0, err
			}
			change.MergeJson = encoded
		}
		request.Patches = append(request.Patches, change)
	}
	response, err := Retry(ctx, c, func(broker *grpc.ClientConn) (*pb.PatchResponse, error) {
		return pb.NewIndexServiceClient(broker).Patch(ctx, request)
	})
	return response.GetVersion(), err
}

// Delete deletes the records that have these ids, and returns the write's version.
func (c *Client) Delete(ctx context.Context, collection string, ids ...string) (uint64, error) {
	request := &pb.DeleteRequest{Collection: collection, Ids: ids}
	response, err := Retry(ctx, c, func(broker *grpc.ClientConn) (*pb.DeleteResponse, error) {
		return pb.NewIndexServiceClient(broker).Delete(ctx, request)
	})
	return response.GetVersion(), err
}

// DeleteByFilter deletes the records that pass a filter. After a retry, the response counts only the
// records that the last attempt deleted.
func (c *Client) DeleteByFilter(ctx context.Context, collection string, filter Filter) (*pb.DeleteByFilterResponse, error) {
	request := &pb.DeleteByFilterRequest{Collection: collection, Filter: filter.String()}
	return Retry(ctx, c, func(broker *grpc.ClientConn) (*pb.DeleteByFilterResponse, error) {
		return pb.NewIndexServiceClient(broker).DeleteByFilter(ctx, request)
	})
}
